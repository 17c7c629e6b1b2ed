//! What one user's groups may do to another's profile.

use super::{
    creating::{ID, NEW, document},
    *,
};

const C: usize = 2;
const SERVICES: &str = r#"<supported-services xmlns="urn:oma:xml:xdm:extensions">
    <service enabler="urn:urn-7:3gpp-service.ims.icsi.mcptt"><group-media><g:mcptt-speech/></group-media></service>
  </supported-services>"#;

fn c_lists(bench: &Bench, id: &str) -> bool {
    profile(bench, C).groups.contains(&id.parse().unwrap())
}

/// Whether C's profile lists the group, with C as its member, that `owner` creates.
async fn reaches_c(bench: &Bench, owner: char, number: usize) -> bool {
    let id = format!("sip:{owner}{number}@lab.test");
    let (path, body) = (format!("{NEW}{owner}{number}"), document(&id, SERVICES));
    assert_eq!(bench.write(owner, &path, &body).await.status, 201);
    c_lists(bench, &id)
}

#[tokio::test]
async fn a_preconfigured_group_is_listed_for_its_owner_alone() {
    for owner in ['b', 'c'] {
        let bench = bench();
        for is_on in [true, false, true] {
            let more = format!(
                "{SERVICES}<g:preconfigured-group-use-only>{is_on}</g:preconfigured-group-use-only>"
            );
            let reply = bench.write(owner, NEW, &document(ID, &more)).await;
            assert!(reply.status < 300, "{}", reply.body);
            assert_eq!(c_lists(&bench, ID), !is_on || owner == 'c');
        }
    }
}

#[tokio::test]
async fn the_labs_preconfigured_group_stays_listed_until_a_member_leaves() {
    let bench = bench();
    for (user, stays) in [('b', true), ('c', false)] {
        let entry = node(&format!("list/entry[@uri='sip:user-{user}@lab.test']"));
        let entry = entry.replace("group-a@", "group-preconfigured@");
        assert_eq!(bench.delete('a', &entry).await.status, 200);
        assert_eq!(c_lists(&bench, "sip:group-preconfigured@lab.test"), stays);
    }
}

#[tokio::test]
async fn a_profile_gains_only_so_many_groups() {
    let bench = bench();
    for number in 0..=64 {
        assert_eq!(reaches_c(&bench, 'b', number).await, number < 64);
    }
    assert!(reaches_c(&bench, 'a', 0).await);

    change_profile(&bench, C, |profile| {
        let more =
            (profile.groups.len()..255).map(|n| format!("sip:{n}@lab.test").parse().unwrap());
        profile.groups.extend(more.collect::<Vec<_>>());
    });
    assert!(reaches_c(&bench, 'a', 1).await);
    assert!(!reaches_c(&bench, 'a', 2).await);
}

#[tokio::test]
async fn a_profile_beyond_the_size_limit_only_loses_groups() {
    let bench = bench();
    change_profile(&bench, C, |profile| {
        profile.alias = Some("c".repeat(1 << 20))
    });
    let changes = bench.catalog.follow();
    let refused = bench.write('b', NEW, &document(ID, SERVICES)).await;
    assert_eq!(refused.conflict().name.local, "constraint-failure");
    assert_eq!(changes.take(), []);

    assert_eq!(bench.delete('a', GROUP_A).await.status, 200);
    assert!(!c_lists(&bench, "sip:group-a@lab.test"));
}
