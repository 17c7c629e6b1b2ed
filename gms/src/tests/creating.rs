use mcx_documents::config::Target;
use mcx_types::GroupId;
use mcx_xcap::testing::{Reply, token};

use super::*;

const USERS: &str = "org.openmobilealliance.groups/users";
pub(super) const NEW: &str =
    "org.openmobilealliance.groups/users/sip:group-creation@lab.test/new.xml";
pub(super) const ID: &str = "sip:new@lab.test";
const PREARRANGED: &str = "<g:on-network-invite-members>true</g:on-network-invite-members>";

/// A group whose one member is user C.
pub(super) fn document(id: &str, more: &str) -> String {
    format!(
        r#"<group xmlns="urn:oma:xml:poc:list-service" xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0">
             <list-service uri="{id}"><list><entry uri="sip:user-c@lab.test"/></list>{more}</list-service>
           </group>"#
    )
}

pub(super) fn by_id(id: &str) -> String {
    GROUP_A.replace("sip:group-a@lab.test", id)
}

pub(super) fn alternative(reply: &Reply) -> String {
    let failure = reply.conflict();
    assert_eq!(failure.name.local, "uniqueness-failure");
    let exists = failure.elements().next().unwrap();
    assert_eq!(exists.attribute("field"), Some("group/list-service/@uri"));
    exists.elements().next().unwrap().text().into_owned()
}

#[tokio::test]
async fn a_group_is_created_changed_and_deleted_at_both_its_uris() {
    let bench = bench();
    let (own, global) = (format!("{USERS}/sip:user-b@lab.test/new.xml"), by_id(ID));
    for (home, deleted_at) in [(NEW, NEW), (&own, &global)] {
        let created = bench.write('b', home, &document(ID, "")).await;
        assert_eq!(created.status, 201);
        assert_eq!(created.header("Location"), format!("/gms/{home}"));
        assert_eq!(
            bench.get('b', &global).await.header("ETag"),
            created.header("ETag")
        );
        assert_eq!(
            bench.catalog.groups_of(&bench.lab.users[2]).len(),
            bench.lab.groups.len() + 1
        );

        let disabled = document(ID, "<g:on-network-disabled/>");
        assert_eq!(bench.write('b', &global, &disabled).await.status, 200);
        assert!(bench.get('b', home).await.body.contains("disabled"));
        assert_eq!(bench.get('a', home).await.status, 403);
        assert_eq!(bench.write('a', home, &disabled).await.status, 403);
        assert_eq!(bench.delete('c', home).await.status, 403);

        let deleted = bench.delete('b', deleted_at).await;
        assert_eq!((deleted.status, deleted.header("ETag")), (200, ""));
        for path in [home, &global] {
            assert_eq!(bench.get('b', path).await.status, 404);
        }
    }
    assert_eq!(bench.findings(), [""; 0]);
}

#[tokio::test]
async fn an_unacceptable_id_gets_an_alternative_that_works() {
    let bench = bench();
    let ids = [
        "",
        "new",
        "sip:group-a@LAB.test",
        "sip:group-%61@lab.test",
        "sip:group-a@lab.test;x",
        "sip:user-b@lab.test",
        "sip:alias-shared@lab.test",
        &id_of_length(256),
        "sip:new@elsewhere.test",
        "sip:@lab.test",
    ];
    for (number, id) in ids.into_iter().enumerate() {
        let path = format!("{NEW}{number}");
        let offered = alternative(&bench.write('c', &path, &document(id, "")).await);
        assert_eq!(
            bench
                .write('c', &path, &document(&offered, ""))
                .await
                .status,
            201
        );
        let renamed = bench.write('c', &path, &document(ID, "")).await;
        assert_eq!(alternative(&renamed), offered);
    }
}

#[tokio::test]
async fn creation_takes_the_right_and_the_right_place() {
    let (bench, body) = (bench(), document(ID, ""));
    let changes = bench.catalog.follow();
    for (user, path, status) in [
        ('x', NEW.to_owned(), 403),
        ('x', format!("{USERS}/sip:user-x@lab.test/new.xml"), 403),
        ('b', format!("{USERS}/sip:user-a@lab.test/new.xml"), 403),
        ('b', format!("{NEW}/deeper"), 409),
        ('b', format!("{NEW}%00"), 404),
        ('b', by_id(ID), 409),
    ] {
        assert_eq!(
            bench.write(user, &path, &body).await.status,
            status,
            "{user} {path}"
        );
    }
    let temporary = document(ID, "<g:on-network-temporary/>");
    assert_eq!(bench.write('a', NEW, &temporary).await.status, 403);
    assert_eq!(changes.take(), []);
}

#[tokio::test]
async fn a_creation_can_be_conditional() {
    let (bench, token, body) = (bench(), token('a'), document(ID, ""));
    let media_type = (
        "Content-Type",
        "application/vnd.oma.poc.groups+xml; charset=\"utf-8\"",
    );
    for (condition, status) in [
        ("If-Match", 412),
        ("If-None-Match", 201),
        ("If-None-Match", 412),
    ] {
        let reply = bench
            .send(
                "PUT",
                NEW,
                Some(&token),
                &[media_type, (condition, "*")],
                &body,
            )
            .await;
        assert_eq!(reply.status, status);
    }
}

#[tokio::test]
async fn of_two_creations_with_one_id_one_succeeds() {
    let (bench, body, other) = (bench(), document(ID, ""), format!("{NEW}2"));
    let (first, second) = tokio::join!(
        bench.write('a', NEW, &body),
        bench.write('b', &other, &body)
    );
    assert_eq!((first.status, second.status), (201, 409));
}

#[tokio::test]
async fn a_new_prearranged_group_without_a_duration_is_a_finding() {
    for (strict, statuses) in [(false, [201, 200]), (true, [400, 400])] {
        let tap = Tap::new(mcx_trace::Settings {
            strict,
            ..Default::default()
        });
        let bench = Bench::new(super::server, tap);
        for status in statuses {
            assert_eq!(
                bench
                    .write('a', NEW, &document(ID, PREARRANGED))
                    .await
                    .status,
                status
            );
        }
        assert_eq!(bench.findings(), ["group-without-maximum-duration"]);
        assert_eq!(bench.get('a', NEW).await.status == 404, strict);
    }
}

#[tokio::test]
async fn a_user_owns_only_so_many_groups() {
    let bench = bench();
    for number in 0..=256 {
        let body = document(&format!("sip:{number}@lab.test"), "");
        let reply = bench.write('b', &format!("{NEW}{number}"), &body).await;
        assert_eq!(reply.status, if number < 256 { 201 } else { 409 });
    }
}

fn id_of_length(length: usize) -> String {
    format!(
        "sip:{}@lab.test",
        "n".repeat(length - "sip:@lab.test".len())
    )
}

#[tokio::test]
async fn an_id_may_have_255_octets() {
    let body = document(&id_of_length(255), "");
    assert_eq!(bench().write('b', NEW, &body).await.status, 201);
}

#[tokio::test]
async fn an_id_that_a_profile_names_is_for_its_former_owner_alone() {
    let namings: [fn(&mut UserProfile, GroupId); 4] = [
        |profile, id| profile.implicit_affiliations.push(id),
        |profile, id| profile.groups.push(id),
        |profile, id| profile.emergency.group_alert = Some(Target::Only(id)),
        |profile, id| profile.emergency.group_call = Some(Target::Any(Some(id))),
    ];
    for name in namings {
        let (bench, body) = (bench(), document(ID, ""));
        // While no profile names it, it is anybody's.
        for user in ['c', 'b'] {
            assert_eq!(bench.write(user, NEW, &body).await.status, 201);
            assert_eq!(bench.delete(user, NEW).await.status, 200);
        }
        assert_eq!(bench.write('a', NEW, &body).await.status, 201);
        change_profile(&bench, 1, |profile| name(profile, ID.parse().unwrap()));
        assert_eq!(bench.delete('a', NEW).await.status, 200);
        assert_ne!(alternative(&bench.write('b', NEW, &body).await), ID);
        assert_eq!(bench.write('a', NEW, &body).await.status, 201);
    }
}
