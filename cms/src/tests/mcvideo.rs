use mcx_documents::{
    config::{Permission, UserProfile},
    xml::Element,
};
use mcx_security::{Scopes, unix_time};
use mcx_types::Service::Mcvideo;
use mcx_xcap::testing::token_with;

use super::{services::move_to, *};

fn profile_of(user: char) -> String {
    format!(
        "org.3gpp.mcvideo.user-profile/users/sip:user-{user}@mcvideo.lab.test/mcvideo-user-profile-0.xml"
    )
}

#[tokio::test]
async fn the_lab_gives_each_user_its_rights() {
    let bench = bench();
    let profile = async |user| {
        let reply = bench.get(user, &profile_of(user)).await;
        UserProfile::parse(&Element::parse(reply.body.as_bytes()).unwrap()).unwrap()
    };
    let (a, b, f, x) = (
        profile('a').await,
        profile('b').await,
        profile('f').await,
        profile('x').await,
    );
    let withheld = Permission::of(Mcvideo)
        .iter()
        .filter(|&&one| !a.allows(one));
    assert_eq!(
        Vec::from_iter(withheld),
        [&Permission::PrivateCallMediaProtection]
    );
    assert_eq!((a.groups.len(), a.functional_aliases.len()), (9, 2));
    assert_eq!(
        a.implicit_affiliations[0].as_str(),
        "sip:group-a@mcvideo.lab.test"
    );
    assert!(b.may_select_group_of(&a.user) && !f.may_select_group_of(&a.user));
    assert!(
        f.allows(Permission::PrivateCall)
            && !f.allows(Permission::RequestRemoteInitiatedAmbientListening)
    );
    assert_eq!(
        [a.max_video_streams, f.max_video_streams],
        [Some(2), Some(1)]
    );
    assert!(x.permissions.is_empty() && x.groups.is_empty());
}

#[tokio::test]
async fn the_video_scope_opens_a_profile_that_names_the_servers() {
    let bench = bench();
    move_to(&bench, "https://one.test");
    let scopes = Scopes::parse("3gpp:mc:video_config_management_service");
    let token = token_with('a', &scopes, unix_time() + 600);
    let get = async |path: &str| bench.send("GET", path, Some(&token), &[], "").await;
    let served = get(&profile_of('a')).await.body;
    for address in [
        "<GMS-Serv-Id index=\"0\"><uri-entry>https://one.test/gms<",
        "<IdMS-Token-Endpoint index=\"0\"><uri-entry>https://one.test/token<",
        "<GroupKMSURI index=\"0\"><uri-entry>kms.lab.test<",
    ] {
        assert!(served.contains(address), "{address}");
    }
    assert_eq!(get(&profile_of('b')).await.status, 403);
    assert_eq!(get(PROFILE).await.status, 403);
}
