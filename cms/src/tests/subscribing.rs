use std::num::NonZeroUsize;

use mcx_documents::config::{ServiceConfig, UserProfile};
use mcx_security::{Scopes, unix_time};
use mcx_sip::{Method, Request, Uri};
use mcx_xcap::{
    Settings,
    testing::{ROOT, Subscriber, subscribe, token, token_with},
};

use super::*;

fn of_a(uris: &[&str]) -> Request {
    subscribe(Some(&token('a')), uris)
}

fn with(mut request: Request, name: &str, value: &str) -> Request {
    request.headers.set(name, value);
    request
}

fn subscribed(bench: &Bench, uris: &[&str]) -> Subscriber {
    let mut subscriber = Subscriber::new(bench, Settings::default());
    assert_eq!(subscriber.send(of_a(uris)).status, 200);
    subscriber
}

/// How a document is first reported: by a `sel` that can be fetched, and the ETag that it then has.
async fn created(bench: &Bench, sel: &str) -> String {
    let reply = bench.get('a', sel).await;
    assert_eq!(reply.status, 200, "{sel}");
    format!(
        r#"<document sel="{sel}" new-etag={}/>"#,
        reply.header("ETag")
    )
}

fn states(subscriber: &mut Subscriber) -> Vec<String> {
    let state = |notify: &Request| notify.headers.get("Subscription-State").unwrap().to_owned();
    subscriber.notifies().iter().map(state).collect()
}

#[tokio::test]
async fn folders_are_reported_as_documents_that_can_be_fetched() {
    let bench = bench();
    let mut subscriber = Subscriber::new(&bench, Settings::default());
    let response = subscriber.send(of_a(&[
        &format!("{UE_CONFIGS}{UE}/"),
        PROFILES,
        SERVICE_CONFIG,
    ]));
    assert_eq!(
        (response.status, response.headers.expires()),
        (200, Some(u32::MAX))
    );
    let expected = [
        created(&bench, &format!("{UE_CONFIGS}{UE}/DEFAULT-MCPTT-UE.xml")).await,
        created(&bench, PROFILE).await,
        created(&bench, SERVICE_CONFIG).await,
    ];
    assert_eq!(subscriber.reports(), expected);
    assert_eq!(bench.findings(), [""; 0]);
}

#[tokio::test]
async fn outer_folders_hold_only_the_users_own_documents_each_once() {
    let bench = bench();
    let folders = [
        "org.3gpp.mcptt.user-profile/",
        "org.3gpp.mcptt.user-profile/users/",
        PROFILE,
        "org.3gpp.mcptt.service-config/",
    ];
    let expected = [
        created(&bench, PROFILE).await,
        created(&bench, SERVICE_CONFIG).await,
    ];
    assert_eq!(subscribed(&bench, &folders).reports(), expected);
}

#[tokio::test]
async fn sel_repeats_the_subscribers_spelling() {
    let bench = bench();
    let escaped = format!("{}mcptt-user-profile", PROFILES.replace('@', "%40"));
    let reports = subscribed(&bench, &[&escaped, &format!("{ROOT}/{PROFILES}")]).reports();
    assert_eq!(
        bench.findings(),
        ["user-profile-name", "xcap-diff-absolute-uri"]
    );
    assert_eq!(
        reports,
        [
            created(&bench, &escaped).await,
            created(&bench, PROFILE).await
        ]
    );
}

#[tokio::test]
async fn what_may_not_be_read_is_left_out_and_traced() {
    let bench = bench();
    let uris = [
        &PROFILES.replace("user-a", "user-b"),
        "org.example/",
        SERVICE_CONFIG,
    ];
    assert_eq!(
        subscribed(&bench, &uris).reports(),
        [created(&bench, SERVICE_CONFIG).await]
    );
    let statuses = bench
        .tap
        .entries()
        .into_iter()
        .filter_map(|entry| match entry {
            mcx_trace::Entry::Refusal { refusal, .. } => Some(refusal.status),
            _ => None,
        });
    assert_eq!(statuses.collect::<Vec<_>>(), [403, 404]);
}

#[tokio::test]
async fn changes_are_gathered_for_five_seconds_and_only_the_users_own_are_told() {
    let bench = bench();
    let mut subscriber = subscribed(&bench, &[PROFILES, SERVICE_CONFIG]);
    subscriber.notifies();
    let old = bench.get('a', PROFILE).await.header("ETag").to_owned();
    let profile = UserProfile::new(bench.lab.users[0].clone());

    bench.put(&profile.to_element());
    subscriber.after_change(4999);
    assert_eq!(subscriber.notifies(), []);
    bench.put(
        &UserProfile {
            index: 7,
            ..profile
        }
        .to_element(),
    );
    subscriber.after_change(1);
    let changed = created(&bench, PROFILE)
        .await
        .replace("/>", &format!(" previous-etag={old}/>"));
    assert_eq!(
        subscriber.reports(),
        [changed, created(&bench, &PROFILE.replace("-0", "-7")).await]
    );

    bench.put(&UserProfile::new(bench.lab.users[1].clone()).to_element());
    subscriber.after_change(10_000);
    assert_eq!(subscriber.notifies(), []);
    bench.put(&ServiceConfig::new("lab.test").to_element());
    subscriber.after_change(0);
    assert!(matches!(&subscriber.reports()[..], [only] if only.contains(SERVICE_CONFIG)));
}

#[test]
fn components_are_reported_with_their_content_when_it_changes() {
    let bench = bench();
    let (element, attribute) = (
        format!("{PROFILE}/~~/*/OnNetwork/MaxAffiliationsN2"),
        format!("{PROFILE}/~~/*/@XUI-URI"),
    );
    let mut subscriber = subscribed(
        &bench,
        &[
            &element,
            &attribute,
            &format!("{PROFILE}/~~/*/namespace::*"),
        ],
    );
    let n2 = r#"<MaxAffiliationsN2 xmlns="urn:3gpp:mcptt:user-profile:1.0">20</MaxAffiliationsN2>"#;
    let expected = [
        format!(r#"<element sel="{element}">{n2}</element>"#),
        format!(r#"<attribute sel="{attribute}">sip:user-a@lab.test</attribute>"#),
    ];
    assert_eq!(subscriber.reports(), expected);

    bench.put(&UserProfile::new(bench.lab.users[0].clone()).to_element());
    subscriber.after_change(5000);
    assert_eq!(
        subscriber.reports(),
        [format!(r#"<element sel="{element}" exists="false"/>"#)]
    );
}

#[tokio::test]
async fn a_resubscribe_needs_no_token_and_may_change_the_list() {
    let bench = bench();
    let mut subscriber = subscribed(&bench, &[PROFILE]);
    let first = subscriber.reports();
    assert_eq!(subscriber.resend(&subscribe(None, &[])).status, 200);
    assert_eq!(subscriber.reports(), first);

    // Another's token changes nothing: the subscription stays A's.
    let list = [SERVICE_CONFIG, &PROFILE.replace("user-a", "user-b")];
    assert_eq!(
        subscriber
            .resend(&subscribe(Some(&token('b')), &list))
            .status,
        200
    );
    assert_eq!(
        subscriber.reports(),
        [created(&bench, SERVICE_CONFIG).await]
    );

    assert_eq!(
        subscriber
            .resend(&with(subscribe(None, &[]), "Expires", "0"))
            .status,
        200
    );
    assert_eq!(states(&mut subscriber), ["terminated;reason=timeout"]);
    bench.put(&ServiceConfig::new("lab.test").to_element());
    subscriber.after_change(10_000);
    assert_eq!(subscriber.notifies(), []);
}

#[test]
fn each_bad_request_gets_its_status_and_no_notify() {
    let bench = bench();
    let scoped = token_with('a', &Scopes::parse("3gpp:mc:ptt_service"), unix_time() + 60);
    let elsewhere = Request {
        uri: Uri::sip(Some("other"), "server.lab.test"),
        ..of_a(&[PROFILE])
    };
    for (request, status, hint) in [
        (subscribe(None, &[PROFILE]), 403, "access-token"),
        (
            subscribe(Some(&token_with('a', &Scopes::supported(), 1)), &[PROFILE]),
            403,
            "expired",
        ),
        (
            subscribe(Some(&scoped), &[PROFILE]),
            403,
            "ptt_config_management_service",
        ),
        (
            subscribe(Some(&token('b')), &[PROFILE]),
            403,
            "may not read",
        ),
        (of_a(&["org.example/"]), 403, "AUIDs"),
        (of_a(&[]), 400, "resource-lists"),
        (
            of_a(&[]).with_body("application/resource-lists+xml", "<resource-lists"),
            400,
            "resource-lists",
        ),
        (of_a(&[PROFILE; 513]), 413, "512"),
        (
            with(of_a(&[PROFILE]), "Event", "presence"),
            489,
            "xcap-diff",
        ),
        (elsewhere, 404, "subscription-proxy"),
        (
            Request {
                method: Method::Publish,
                ..of_a(&[])
            },
            405,
            "subscriptions",
        ),
    ] {
        let mut subscriber = Subscriber::new(&bench, Settings::default());
        let response = subscriber.send(request);
        let warning = response.headers.get("Warning").unwrap();
        assert!(
            response.status == status && warning.contains(hint),
            "{} {warning}",
            response.status
        );
        assert_eq!(subscriber.notifies(), []);
    }
}

#[test]
fn a_wrong_accept_and_a_missing_icsi_are_findings() {
    let request = || {
        let mut request = with(of_a(&[PROFILE]), "Accept", "application/pidf+xml");
        request.headers.remove("P-Asserted-Service");
        request
    };
    for (strict, status) in [(false, 200), (true, 400)] {
        let bench = Bench::new(
            crate::server,
            Tap::new(mcx_trace::Settings {
                strict,
                ..Default::default()
            }),
        );
        assert_eq!(
            Subscriber::new(&bench, Settings::default())
                .send(request())
                .status,
            status
        );
        assert_eq!(
            bench.findings(),
            ["xcap-diff-accept", "xcap-diff-without-icsi"]
        );
    }
}

#[test]
fn subscriptions_are_bounded_and_free_their_place() {
    let settings = Settings {
        max_subscriptions: NonZeroUsize::new(2).unwrap(),
        max_subscriptions_per_user: NonZeroUsize::MIN,
        ..Settings::default()
    };
    let mut subscriber = Subscriber::new(&bench(), settings);
    let request = |user, expires| {
        with(
            subscribe(Some(&token(user)), &[SERVICE_CONFIG]),
            "Expires",
            expires,
        )
    };
    subscriber.send(request('a', "60"));
    subscriber.send(request('a', "0"));
    subscriber.send(request('a', "70"));
    let expected = [
        "active;expires=60",
        "terminated;reason=timeout",
        "terminated;reason=rejected",
        "active;expires=70",
    ];
    assert_eq!(states(&mut subscriber), expected);

    assert_eq!(subscriber.send(request('b', "600")).status, 200);
    assert_eq!(subscriber.send(request('c', "600")).status, 503);
    subscriber.after_change(71_000);
    assert_eq!(subscriber.send(request('c', "600")).status, 200);
}

#[test]
fn a_refresh_after_a_crash_is_served_and_gets_481_only_if_the_record_is_lost() {
    let bench = bench();
    let mut subscriber = subscribed(&bench, &[PROFILE]);
    let before = subscriber.reports();
    subscriber.restart_notifier(&bench);
    assert_eq!(subscriber.resend(&subscribe(None, &[])).status, 200);
    assert_eq!(subscriber.reports(), before);

    subscriber.records = mcx_store::Records::in_memory();
    subscriber.restart_notifier(&bench);
    assert_eq!(subscriber.resend(&of_a(&[PROFILE])).status, 481);
    assert_eq!(subscriber.send(of_a(&[PROFILE])).status, 200);
    assert_eq!(subscriber.reports(), before);
}
