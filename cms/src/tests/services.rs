//! What holds alike for the documents of MCData and MCVideo.

use mcx_documents::config::InitialUeConfig;
use mcx_types::Service;
use mcx_xcap::testing::assert_valid;

use super::*;

pub(super) fn move_to(bench: &Bench, origin: &str) {
    let initial = InitialUeConfig {
        token_endpoint: format!("{origin}/token"),
        gms_xcap_root: format!("{origin}/gms"),
        content_server: Some(format!("{origin}/content")),
        kms_uri: Some("kms.lab.test".into()),
        participating: Service::ALL
            .map(|own| (own, format!("sip:{}@lab.test", own.name())))
            .into(),
        ..bench.lab.initial.clone()
    };
    assert_valid(
        &initial.to_element().to_document(),
        &["24484/ue-init-config.xsd"],
    );
    bench.put(&initial.to_element());
}

#[tokio::test]
async fn every_document_has_its_type_and_is_valid_by_its_schema() {
    let bench = bench();
    move_to(&bench, "https://one.test");
    for name in ["mcdata", "mcvideo"] {
        let home =
            |kind, user| format!("org.3gpp.{name}.{kind}/users/sip:user-{user}@{name}.lab.test");
        let profile = |user| format!("{}/{name}-user-profile-0.xml", home("user-profile", user));
        let profiles = "abdfx"
            .chars()
            .map(|user| (user, profile(user), "user-profile"));
        let service_config =
            format!("org.3gpp.{name}.service-config/global/{name}-service-config.xml");
        let others = [
            ('a', format!("{}/{UE}", home("ue-config", 'a')), "ue-config"),
            ('x', service_config, "service-config"),
        ];
        for (user, path, kind) in profiles.chain(others) {
            let reply = bench.get(user, &path).await;
            assert_eq!(reply.status, 200, "{path}: {}", reply.body);
            let mime_type = format!("application/vnd.3gpp.{name}-{kind}+xml");
            assert_eq!(reply.header("Content-Type"), mime_type);
            assert_valid(&reply.body, &[&format!("24484/{name}-{kind}.xsd")]);
            let names_ue = reply
                .body
                .contains(&format!("<{name}-UE-id><Instance-ID-URN>{UE}<"));
            assert_eq!(names_ue, kind == "ue-config");
        }
    }
    assert!(bench.findings().is_empty());
}
