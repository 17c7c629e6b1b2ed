use mcx_documents::{
    config::{Permission, ServiceConfig, UserProfile},
    xml::Element,
};
use mcx_security::{Scopes, unix_time};
use mcx_store::Document;
use mcx_types::Service::Mcdata;
use mcx_xcap::{
    Settings,
    testing::{Subscriber, subscribe, token_with},
};

use super::{services::move_to, *};

const SERVICE_CONFIG: &str = "org.3gpp.mcdata.service-config/global/mcdata-service-config.xml";

fn home(kind: &str, user: char) -> String {
    format!("org.3gpp.mcdata.{kind}/users/sip:user-{user}@mcdata.lab.test/")
}

fn profile_of(user: char) -> String {
    format!("{}mcdata-user-profile-0.xml", home("user-profile", user))
}

fn data_token() -> String {
    let scopes = Scopes::parse("3gpp:mc:data_config_management_service");
    token_with('a', &scopes, unix_time() + 600)
}

#[tokio::test]
async fn the_lab_gives_each_user_its_rights_and_the_service_its_limits() {
    let bench = bench();
    let fetch = async |user, path: &str| {
        Element::parse(bench.get(user, path).await.body.as_bytes()).unwrap()
    };
    let profile = async |user| UserProfile::parse(&fetch(user, &profile_of(user)).await).unwrap();
    let (a, b, f, x) = (
        profile('a').await,
        profile('b').await,
        profile('f').await,
        profile('x').await,
    );
    assert!(Permission::of(Mcdata).iter().all(|&one| a.allows(one)));
    assert!(a.may_call(&x.user) && a.may_release(&b.user) && a.max_one_to_one_bytes.is_none());
    assert_eq!((a.groups.len(), a.functional_aliases.len()), (7, 2));
    assert_eq!(
        a.implicit_affiliations[0].as_str(),
        "sip:group-a@mcdata.lab.test"
    );
    assert_eq!(f.permissions, [Permission::TransmitData].into());
    assert!(f.may_call(&a.user) && !f.may_call(&b.user) && !f.may_release(&a.user));
    assert!(f.may_be_called_by(&a.user) && !f.may_be_called_by(&b.user));
    assert_eq!(f.max_one_to_one_bytes, Some(200));
    assert!(x.permissions.is_empty() && x.groups.is_empty());

    let limits = ServiceConfig::parse(&fetch('x', SERVICE_CONFIG).await)
        .unwrap()
        .data;
    let sizes = [
        limits.max_signalling_sds_bytes,
        limits.max_sds_bytes,
        limits.max_file_bytes,
    ];
    assert_eq!(sizes, [1000, 1 << 20, 1 << 31].map(Some));
}

#[tokio::test]
async fn a_scope_and_an_id_open_the_documents_of_their_service_only() {
    let (bench, token) = (bench(), data_token());
    let misplaced = profile_of('a').replace("@mcdata.", "@");
    for (path, status) in [
        (&*profile_of('a'), 200),
        ("xcap-caps/global/index", 200),
        (&profile_of('b'), 403),
        (&misplaced, 403),
        (PROFILE, 403),
        (&SERVICE_CONFIG.replace("mcdata-", ""), 200),
    ] {
        let reply = bench.send("GET", path, Some(&token), &[], "").await;
        assert_eq!(reply.status, status, "{path}");
    }
    assert_eq!(bench.findings(), ["service-config-name"]);
}

#[tokio::test]
async fn a_profile_names_the_servers_where_they_are_and_subscribers_hear_of_a_move() {
    let bench = bench();
    move_to(&bench, "https://one.test");
    let mut subscriber = Subscriber::new(&bench, Settings::default());
    let folders = [&*home("user-profile", 'a'), SERVICE_CONFIG];
    assert_eq!(
        subscriber
            .send(subscribe(Some(&data_token()), &folders))
            .status,
        200
    );
    assert_eq!(subscriber.reports().len(), 2);

    move_to(&bench, "https://two.test");
    subscriber.after_change(5000);
    let reply = bench.get('a', &profile_of('a')).await;
    let [report] = &subscriber.reports()[..] else {
        panic!("only the profile has changed");
    };
    assert!(
        report.contains(&format!("new-etag={}", reply.header("ETag"))),
        "{report}"
    );
    for address in [
        "<MCDataContentServerURI>https://two.test/content<",
        "<GMS-App-Serv-Id index=\"0\"><uri-entry>https://two.test/gms<",
        "<IdMS-Token-Endpoint index=\"0\"><uri-entry>https://two.test/token<",
        "<GroupKMSURI index=\"0\"><uri-entry>kms.lab.test<",
    ] {
        assert!(reply.body.contains(address), "{address}");
    }
}

#[tokio::test]
async fn a_user_changes_its_alias_in_the_profile_as_it_was_served_and_nothing_else() {
    let (bench, path) = (bench(), profile_of('a'));
    move_to(&bench, "https://one.test");
    let served = bench.get('a', &path).await;
    let headers = [
        ("Content-Type", served.header("Content-Type")),
        ("If-Match", served.header("ETag")),
    ];
    let put = async |body: String| {
        bench
            .send("PUT", &path, Some(&data_token()), &headers, &body)
            .await
    };
    assert_eq!(
        put(served.body.replace("one.test/content", "own.test"))
            .await
            .status,
        403
    );
    let renamed = served.body.replace("User A</alias", "One</alias");
    let written = put(renamed.clone()).await;
    assert_eq!(written.status, 200, "{}", written.body);
    let after = bench.get('a', &path).await;
    assert_eq!(
        (&after.body, after.header("ETag")),
        (&renamed, written.header("ETag"))
    );
    assert_eq!(put(renamed).await.status, 412);
    let has_address =
        |one: &Document| one.user_profile().is_some() && one.xml().contains("one.test");
    assert!(!bench.catalog.documents().iter().any(|one| has_address(one)));
}
