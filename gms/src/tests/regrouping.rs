use mcx_documents::xml::Element;
use mcx_xcap::{
    Settings,
    testing::{GROUP_SCHEMAS, Reply, Subscriber, assert_valid, subscribe, token},
};

use super::{
    creating::{alternative, by_id},
    keys::{self, GKTP},
    *,
};

const HOME: &str = "org.openmobilealliance.groups/users/sip:group-creation@lab.test/t.xml";
const ID: &str = "sip:t@lab.test";
pub(super) const GMOP: (&str, &str) = ("Content-Type", "application/vnd.3gpp.GMOP+xml");

pub(super) fn request(operation: &str, content: &str) -> String {
    format!(
        r#"<m:document xmlns:m="urn:3gpp:ns:mcpttGMOP:1.0" xmlns="urn:oma:xml:poc:list-service"
             xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0"><m:request><m:{operation}>{content}</m:{operation}></m:request></m:document>"#
    )
}

/// A formation from the lab's `groups`.
fn creation(id: &str, groups: &[&str], more: &str) -> String {
    let ids = groups.iter().map(|name| {
        format!(
            "<g:constituent-MCPTT-group-ID>sip:group-{name}@lab.test</g:constituent-MCPTT-group-ID>"
        )
    });
    let ids: String = ids.collect();
    let group = format!(
        r#"<group><list-service uri="{id}">{more}<g:on-network-temporary>
             <g:constituent-MCPTT-group-IDs>{ids}</g:constituent-MCPTT-group-IDs>
           </g:on-network-temporary></list-service></group>"#
    );
    request("group-regroup-creation", &group)
}

async fn post(bench: &Bench, user: char, path: &str, body: &str) -> Reply {
    bench
        .send("POST", path, Some(&token(user)), &[GMOP], body)
        .await
}

/// User B combines A with `chat`, of which F is a member too.
async fn form(bench: &Bench) -> Reply {
    let body = creation(
        ID,
        &["a", "chat"],
        "<g:protect-media>false</g:protect-media>",
    );
    let reply = post(bench, 'b', HOME, &body).await;
    assert_eq!(reply.status, 200, "{}", reply.body);
    reply
}

#[tokio::test]
async fn formation_marks_the_constituents_and_tear_down_restores_them() {
    let bench = bench();
    let (before, changes) = (bench.get('a', GROUP_A).await.body, bench.catalog.follow());
    let formed = form(&bench).await;
    assert_eq!(formed.header("Content-Type"), GMOP.1);
    assert_valid(&formed.body, &["24481/mcpttGMOP.xsd"]);
    let answer = Element::parse(formed.body.as_bytes()).unwrap();
    let etag = answer.descendants().last().unwrap().text();
    let temporary = bench.get('f', &by_id(ID)).await;
    assert_eq!(temporary.header("ETag"), format!("\"{etag}\""));
    assert_valid(&temporary.body, GROUP_SCHEMAS);
    assert_eq!(bench.get('x', &by_id(ID)).await.status, 403);
    assert_eq!(changes.take().len(), 3);

    let group = bench.catalog.group(&ID.parse().unwrap()).unwrap();
    let constituents = bench.catalog.constituents(&group);
    assert_eq!(constituents.len(), 2);
    for constituent in constituents {
        assert_eq!(constituent.regrouped_into.as_ref(), Some(&group.id));
        assert_eq!(constituent.regrouped_by.as_ref(), Some(&bench.lab.users[1]));
        assert_eq!(
            Some(&constituent.regrouped_with),
            group.constituents.as_ref()
        );
        assert_valid(
            &bench.get('a', &by_id(constituent.id.as_str())).await.body,
            GROUP_SCHEMAS,
        );
    }

    let repeated = node("g:on-network-regrouped/g:protect-media");
    assert!(bench.get('c', &repeated).await.body.contains(">false<"));
    let own = |local| node(local).replace("group-a@", "t@");
    let protected = "<g:protect-media>true</g:protect-media>";
    assert_eq!(
        bench
            .write('a', &own("g:protect-media"), protected)
            .await
            .status,
        403
    );
    assert_eq!(
        bench
            .write('b', &own("g:protect-media"), protected)
            .await
            .status,
        200
    );
    assert!(bench.get('c', &repeated).await.body.contains(">true<"));

    for (user, path) in [
        ('b', &*own("g:on-network-temporary")),
        ('c', HOME),
        ('a', GROUP_A),
    ] {
        assert_eq!(bench.delete(user, path).await.status, 403, "{path}");
    }
    assert_eq!(bench.delete('b', HOME).await.status, 200);
    assert_eq!(bench.get('a', GROUP_A).await.body, before);
    assert_eq!(bench.get('b', &by_id(ID)).await.status, 404);
    assert!(bench.catalog.group_key(&group.id).is_none());

    form(&bench).await;
    assert_eq!(
        bench.delete('a', &by_id(ID)).await.status,
        200,
        "the owner of a constituent"
    );
    assert_eq!(bench.findings(), [""; 0]);
}

#[tokio::test]
async fn a_refused_formation_changes_nothing() {
    let bench = bench();
    form(&bench).await;
    let (changes, path) = (bench.catalog.follow(), format!("{HOME}2"));
    let of = |groups: &[&str]| creation("sip:u@lab.test", groups, "");
    let good = of(&["b", "priority"]);
    let with = |more| creation("sip:u@lab.test", &["b", "priority"], more);
    for (user, body, status) in [
        ('f', of(&["limited", "priority"]), 403),
        ('d', good.clone(), 403),
        ('a', of(&["b", "absent"]), 403),
        ('a', of(&["b", "chat"]), 403),
        ('a', of(&["b", "preconfigured"]), 403),
        ('a', good.replace("group-priority", "t"), 403),
        ('a', with("<g:on-network-regrouped/>"), 403),
        ('a', of(&["b"]), 409),
        ('a', of(&["b", "b"]), 409),
        ('a', good.replace("on-network-temporary", "other"), 409),
        (
            'a',
            with("<g:off-network-hang-timer>5</g:off-network-hang-timer>"),
            409,
        ),
        ('a', request("group-regroup-creation", ""), 400),
    ] {
        assert_eq!(
            post(&bench, user, &path, &body).await.status,
            status,
            "{user} {body}"
        );
    }
    assert_eq!(
        post(&bench, 'b', HOME, &good).await.conflict().name.local,
        "constraint-failure"
    );
    assert_eq!(post(&bench, 'c', HOME, &good).await.status, 403);
    let mark = node("g:on-network-regrouped");
    assert_eq!(post(&bench, 'a', &mark, &good).await.status, 400);
    for operation in ["group-regroup-check", "group-regroup-notification"] {
        assert_eq!(
            post(&bench, 'a', &mark, &request(operation, ""))
                .await
                .status,
            403
        );
    }
    let taken = post(&bench, 'a', &path, &good.replace("sip:u@lab.test", ID)).await;
    assert_eq!(changes.take(), []);
    let offered = good.replace("sip:u@lab.test", &alternative(&taken));
    assert_eq!(post(&bench, 'a', &path, &offered).await.status, 200);
}

#[tokio::test]
async fn of_two_formations_with_one_constituent_one_succeeds() {
    let (bench, other) = (bench(), format!("{HOME}2"));
    let bodies = [
        creation(ID, &["a", "b"], ""),
        creation("sip:u@lab.test", &["chat", "b"], ""),
    ];
    let (first, second) = tokio::join!(
        post(&bench, 'a', HOME, &bodies[0]),
        post(&bench, 'c', &other, &bodies[1])
    );
    assert_eq!((first.status, second.status), (200, 403));
    assert_eq!(
        bench
            .catalog
            .group(&bench.lab.groups[2])
            .unwrap()
            .regrouped_into,
        None
    );
}

#[tokio::test]
async fn users_in_the_list_of_a_temporary_group_are_a_finding_and_no_members() {
    let bench = bench();
    let list = "<list><entry uri='sip:group-a@lab.test'/><entry uri='sip:user-x@lab.test'/></list>";
    assert_eq!(
        post(&bench, 'a', HOME, &creation(ID, &["a", "b"], list))
            .await
            .status,
        200
    );
    assert_eq!(bench.findings(), ["temporary-group-lists-users"]);
    assert_eq!(bench.get('x', HOME).await.status, 403);
}

#[tokio::test]
async fn subscribers_hear_of_each_document() {
    let bench = bench();
    let mut subscriber = Subscriber::new(&bench, Settings::default());
    subscriber.send(subscribe(Some(&token('c')), &[&by_id("")]));
    subscriber.reports();
    let mut reported = |temporary_is_there| {
        subscriber.after_change(5000);
        let [a, chat, temporary] = subscriber.reports().try_into().unwrap();
        assert!(a.contains("group-a@") && chat.contains("group-chat@") && temporary.contains(ID));
        assert_eq!(temporary.contains("new-etag"), temporary_is_there);
    };
    form(&bench).await;
    reported(true);
    bench.delete('b', HOME).await;
    reported(false);
}

#[tokio::test]
async fn the_temporary_gmk_comes_with_a_constituents_and_changes_when_a_member_leaves() {
    let bench = bench();
    let mut subscriber = keys::subscribed(&bench, 'c');
    subscriber.notifies();
    let mut received = || {
        subscriber.after_change(5000);
        let payloads = keys::payloads(&mut subscriber).unwrap();
        let regrouped = payloads.child(GKTP, "on-network-regrouped-GKTPs")?;
        assert_eq!(regrouped.attribute("temporary-MCPTT-group-ID"), Some(ID));
        let (_, received) = keys::open(regrouped.child(GKTP, "GKTP").unwrap(), 'c');
        assert_eq!(received.parameters.groups, [ID]);
        Some(received.key)
    };
    let stored = |id: &str| bench.catalog.group_key(&id.parse().unwrap()).unwrap().key;

    form(&bench).await;
    let first = received().unwrap();
    assert!(first == stored(ID) && first != stored("sip:group-a@lab.test"));

    let f = node("list/entry[@uri='sip:user-f@lab.test']").replace("group-a@", "group-chat@");
    assert_eq!(bench.delete('a', &f).await.status, 200);
    let second = received().unwrap();
    assert!(second == stored(ID) && second != first);

    bench.delete('b', HOME).await;
    assert_eq!(received(), None);
}

#[tokio::test]
async fn the_members_of_a_disabled_constituent_lose_the_temporary_gmk() {
    let bench = bench();
    let key = || bench.catalog.group_key(&ID.parse().unwrap()).unwrap().key;
    // C is a member of group A too, and F is not.
    let mut watches = ['c', 'f'].map(|user| {
        let mut subscriber = Subscriber::new(&bench, Settings::default());
        let chat = KEYS.replace("group-a@", "group-chat@");
        subscriber.send(subscribe(Some(&token(user)), &[&chat]));
        subscriber.notifies();
        (user, subscriber)
    });
    let mut received = || {
        watches.each_mut().map(|(user, subscriber)| {
            subscriber.after_change(5000);
            let payloads = keys::payloads(subscriber).unwrap();
            let regrouped = payloads.child(GKTP, "on-network-regrouped-GKTPs")?;
            Some(
                keys::open(regrouped.child(GKTP, "GKTP").unwrap(), *user)
                    .1
                    .key,
            )
        })
    };
    form(&bench).await;
    let first = key();
    assert_eq!(received(), [Some(first.clone()), Some(first.clone())]);

    let disabled = node("g:on-network-disabled").replace("group-a@", "group-chat@");
    let element = r#"<on-network-disabled xmlns="urn:3gpp:ns:mcpttGroupInfo:1.0"/>"#;
    assert_eq!(bench.write('a', &disabled, element).await.status, 201);
    assert_ne!(key(), first);
    assert_eq!(received(), [Some(key()), None]);
    assert!(
        bench
            .catalog
            .member_keys(
                mcx_types::Service::Mcptt,
                &ID.parse().unwrap(),
                &bench.lab.users[6]
            )
            .is_none()
    );
    assert_eq!(bench.get('f', &by_id(ID)).await.status, 403);

    assert_eq!(bench.delete('a', &disabled).await.status, 200);
    let keys = bench.catalog.member_keys(
        mcx_types::Service::Mcptt,
        &ID.parse().unwrap(),
        &bench.lab.users[6],
    );
    assert_eq!(keys.unwrap().own.key, key());
}

#[tokio::test]
async fn a_formation_takes_no_constituent_beyond_the_size_limit() {
    let bench = bench();
    let room = (1 << 20) - bench.get('a', GROUP_A).await.body.len();
    change_group_a(&bench, |group| group.display_name = Some("a".repeat(room)));
    let refused = post(&bench, 'b', HOME, &creation(ID, &["a", "chat"], "")).await;
    assert_eq!(refused.conflict().name.local, "constraint-failure");
}

#[tokio::test]
async fn without_the_database_changes_get_503_and_reads_go_on() {
    let mut bench = bench();
    bench.lose_database().await;
    let formation = creation(ID, &["a", "chat"], "");
    for reply in [
        post(&bench, 'b', HOME, &formation).await,
        bench.delete('a', GROUP_A).await,
    ] {
        assert_eq!((reply.status, reply.header("Retry-After")), (503, "5"));
        assert!(reply.body.contains("the database does not answer"));
    }
    assert_eq!(bench.get('a', GROUP_A).await.status, 200);
    let view = request("get-excluding-memberlist", "");
    assert_eq!(post(&bench, 'a', GROUP_A, &view).await.status, 200);
}
