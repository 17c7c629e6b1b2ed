use std::time::Duration;

use mcx_documents::config::{Action, Rule, Ruleset};
use mcx_security::{Scopes, unix_time};
use mcx_types::Service;
use mcx_xcap::testing::{Reply, assert_valid, token, token_with};

use super::*;

const SCHEMAS: [&str; 2] = ["oma/poc_listService-v1_0.xsd", "24481/mcpttGroupInfo.xsd"];
const GMOP: &str = "application/vnd.3gpp.GMOP+xml";
const WITHOUT_MEMBERS: &str = r#"<g:document xmlns:g="urn:3gpp:ns:mcpttGMOP:1.0"><g:request><g:get-excluding-memberlist/></g:request></g:document>"#;

async fn post(bench: &Bench, user: char, media_type: &str, body: &str) -> Reply {
    bench
        .send(
            "POST",
            GROUP_A,
            Some(&token(user)),
            &[("Content-Type", media_type)],
            body,
        )
        .await
}

#[tokio::test]
async fn a_member_reads_a_valid_group_document() {
    let bench = bench();
    for id in &bench.lab.groups {
        let path = GROUP_A.replace(bench.lab.groups[0].as_str(), id.as_str());
        let reply = bench.get('c', &path).await;
        assert_eq!(
            reply.header("Content-Type"),
            "application/vnd.oma.poc.groups+xml"
        );
        let members = bench.catalog.group(id).unwrap().members.len();
        assert_eq!(reply.body.matches("<entry ").count(), members);
        assert_valid(&reply.body, &SCHEMAS);
    }
    assert_eq!(bench.findings(), [""; 0]);
}

#[tokio::test]
async fn a_group_with_every_optional_part_is_valid() {
    let bench = bench();
    change_group_a(&bench, |group| {
        group.services = Service::ALL.into();
        group.disabled = true;
        group.min_affiliated = 2;
        group.user_broadcast_level = Some(1);
        group.required_members_timeout = Some(Duration::from_millis(1500));
        for member in group.members.values_mut() {
            member.required = true;
            member.receive_only = true;
            member.affiliation_required = true;
            member.multi_talker_allowed = true;
        }
    });
    let reply = bench.get('a', GROUP_A).await;
    assert!(reply.body.contains("<mcpttgi:on-network-disabled/>"));
    assert_valid(&reply.body, &SCHEMAS);
}

#[tokio::test]
async fn every_spelling_of_a_path_finds_the_group() {
    for (spelling, findings) in [
        (GROUP_A.replace(':', "%3a").replace('@', "%40"), &[][..]),
        (
            GROUP_A.replace("byGroupID", "byGroup"),
            &["group-folder-name"],
        ),
        (
            GROUP_A.replace("global/", "global/police/"),
            &["group-folder-name"],
        ),
        (
            GROUP_A.replace("sip:", ""),
            &["xcap-identity-without-scheme"],
        ),
    ] {
        let bench = bench();
        let reply = bench.get('a', &spelling).await;
        assert!(
            reply
                .body
                .contains(r#"<list-service uri="sip:group-a@lab.test">"#),
            "{spelling}"
        );
        assert_eq!(bench.findings(), findings);
    }
}

#[tokio::test]
async fn outsiders_other_scopes_and_unknown_groups_are_refused() {
    let bench = bench();
    let reply = bench.get('x', GROUP_A).await;
    assert!(
        reply.status == 403 && reply.body.contains("is not a member of"),
        "{reply:?}"
    );
    assert_eq!(
        bench
            .get('x', &format!("{GROUP_A}/~~/group/list-service/@uri"))
            .await
            .status,
        403
    );
    assert_eq!(post(&bench, 'x', GMOP, WITHOUT_MEMBERS).await.status, 403);
    assert_eq!(
        bench
            .get('a', &GROUP_A.replace("group-a", "group-z"))
            .await
            .status,
        404
    );
    for (scope, status) in [
        ("3gpp:mc:ptt_config_management_service", 403),
        ("3gpp:mc:ptt_group_management_service", 200),
    ] {
        let token = token_with('a', &Scopes::parse(scope), unix_time() + 60);
        assert_eq!(
            bench
                .send("GET", GROUP_A, Some(&token), &[], "")
                .await
                .status,
            status
        );
    }
    let reply = bench
        .send("PATCH", GROUP_A, Some(&token('a')), &[], "")
        .await;
    assert_eq!(
        (reply.status, reply.header("Allow")),
        (405, "GET, HEAD, PUT, DELETE, POST")
    );
}

#[tokio::test]
async fn without_the_rule_a_member_reads_no_entry_but_their_own() {
    let bench = bench();
    change_group_a(&bench, |group| {
        group.rules = Ruleset(vec![Rule::for_members([Action::Join])])
    });
    assert_eq!(bench.get('a', GROUP_A).await.status, 200, "the owner");
    assert_eq!(bench.get('b', GROUP_A).await.status, 403);
    assert_eq!(post(&bench, 'b', GMOP, WITHOUT_MEMBERS).await.status, 200);
    for (selector, status) in [
        ("group", 403),
        ("group/list-service", 403),
        ("group/list-service/@uri", 200),
        ("group/list-service/display-name", 200),
        ("group/list-service/nothing", 404),
        ("group/list-service/list", 403),
        (
            "group/list-service/list/entry[@uri='sip:user-b@lab.test']",
            200,
        ),
        (
            "group/list-service/list/entry[@uri='sip:user-c@lab.test']",
            403,
        ),
        (
            "group/list-service/list/entry[@uri='sip:user-x@lab.test']",
            403,
        ),
        ("*/*/*[2]/*[3]/@uri", 403),
    ] {
        assert_eq!(
            bench
                .get('b', &format!("{GROUP_A}/~~/{selector}"))
                .await
                .status,
            status,
            "{selector}"
        );
    }
}

#[tokio::test]
async fn gmop_gives_the_document_without_its_members() {
    let bench = bench();
    let whole = bench.get('a', GROUP_A).await.body;
    let (before, after) = (
        whole.split_once("<list>").unwrap().0,
        whole.split_once("</list>").unwrap().1,
    );
    let reply = post(
        &bench,
        'a',
        &format!("{GMOP}; charset=UTF-8"),
        WITHOUT_MEMBERS,
    )
    .await;
    assert_eq!(
        reply.header("Content-Type"),
        "application/vnd.oma.poc.groups+xml"
    );
    assert_eq!(reply.body, format!("{before}{after}"));
    assert_valid(&reply.body, &SCHEMAS);
    assert_eq!(bench.findings(), [""; 0]);
}

#[tokio::test]
async fn other_posts_get_their_status() {
    let bench = bench();
    for (media_type, body, status) in [
        ("application/g.3gpp.GMOP+xml", WITHOUT_MEMBERS, 200),
        ("text/xml", WITHOUT_MEMBERS, 415),
        (GMOP, "<document", 400),
        (
            GMOP,
            "<document><request><get-excluding-memberlist/></request></document>",
            400,
        ),
        (
            GMOP,
            &WITHOUT_MEMBERS.replace("get-excluding-memberlist", "group-merger"),
            501,
        ),
    ] {
        assert_eq!(
            post(&bench, 'a', media_type, body).await.status,
            status,
            "{body}"
        );
    }
    assert_eq!(bench.findings(), ["gmop-media-type"]);
}
