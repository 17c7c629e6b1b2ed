//! The documents that a client fetches as it signs on: TS 24.484 7.2 and 8.2 to 8.4, TS 24.481 7.2.

use mcx_documents::xml::Element;
use mcx_sip::Part;
use mcx_types::{Service, UserId};
use url::{Url, form_urlencoded};

use super::usage::{Notified, Usage};
use crate::{
    case::{Checked, Context, Expected, ensure, equal},
    http::Client,
    ue::{
        Subscription, Ue,
        bodies::{self, DIFF_TYPE},
        names,
    },
};

/// The selectors of the UE configuration, the user profile and the service configuration.
pub(crate) fn at_cms(ue: &Ue) -> [String; 3] {
    let service = ue.service();
    [
        Usage::ue_config(service).of_user(ue),
        Usage::user_profile(service).of_user(ue),
        names::service_configuration(service),
    ]
}

/// The selector of the document of group A.
pub(crate) fn at_gms(cx: &Context) -> [String; 1] {
    [format!(
        "{}/global/byGroupID/{}",
        Usage::group().auid,
        cx.pixit().groups.a.id
    )]
}

/// The next NOTIFY names a document for each selector, or in it if it is a collection (RFC 5875 4.7).
pub(crate) async fn notified<const N: usize>(
    watch: &Subscription,
    root: &Url,
    selectors: &[String; N],
) -> Checked<[Notified; N]> {
    named_in(&watch.state().await?, root, selectors)
}

/// The same for the bodies of a NOTIFY.
pub(crate) fn named_in<const N: usize>(
    parts: &[Part],
    root: &Url,
    selectors: &[String; N],
) -> Checked<[Notified; N]> {
    let diff = bodies::xml(parts, DIFF_TYPE, bodies::DIFF_NS, "xcap-diff")?;
    is_url(
        "xcap-root",
        root,
        diff.attribute("xcap-root").expected("xcap-root")?,
    )?;
    let find = |wanted: &String| {
        let (document, selector) = diff
            .children(bodies::DIFF_NS, "document")
            .filter_map(|document| Some((document, document.attribute("sel")?)))
            .find(|(_, selector)| unescaped(selector).starts_with(&unescaped(wanted)))
            .expected(format!("a <document> for {wanted}"))?;
        Ok(Notified {
            root: root.clone(),
            selector: selector.to_owned(),
            etag: document
                .attribute("new-etag")
                .expected(format!("new-etag for {selector}"))?
                .to_owned(),
        })
    };
    let found: Vec<_> = selectors.iter().map(find).collect::<Checked<_>>()?;
    found.try_into().ok().expected(format!("{N} documents"))
}

/// It needs no token, and names the servers that the PIXIT names (TS 24.484 7.2.2.1). Gives its `<http-proxy>`.
pub(crate) async fn initial_configuration(cx: &Context, http: &mut Client) -> Checked<String> {
    let pixit = cx.pixit();
    let root = Usage::initial().read(&http.get(&pixit.http.ue_init_config, None).await?)?;
    root.attribute("domain").expected("a domain")?;
    let network = at(&root, "on-network")?;
    for (path, url) in [
        (
            "App-Server-Info/idms-auth-endpoint",
            &pixit.http.authorization_endpoint,
        ),
        (
            "App-Server-Info/idms-token-endpoint",
            &pixit.http.token_endpoint,
        ),
        ("GMS-XCAP-root-URI", &pixit.http.gms_xcap_root),
        ("CMS-XCAP-root-URI", &pixit.http.cms_xcap_root),
    ] {
        is_url(path, url, &at(network, path)?.text())?;
    }
    let server = format!("anyExt/{}-Service-Details/Server-URI", cx.service());
    for (path, psi) in [
        ("GMS-URI", &pixit.psi.gms),
        (&server, &pixit.psi.participating),
    ] {
        is_identity(path, psi.as_str(), &at(network, path)?.text())?;
    }
    has(
        at(network, "Timers")?,
        &["T100", "T101", "T103", "T104", "T132"],
    )?;
    has(
        at(network, "App-Server-Info")?,
        &["http-proxy", "gms", "cms", "kms", "tls-tunnel-auth-method"],
    )?;
    has(
        network,
        &[
            "HPLMN/service",
            "group-creation-XUI",
            "integrity-protection-enabled",
            "confidentiality-protection-enabled",
        ],
    )?;
    Ok(at(network, "App-Server-Info/http-proxy")?
        .text()
        .trim()
        .to_owned())
}

/// TS 24.484 8.2.2.1, 9.2.2.1, 10.2.2.1.
pub(crate) async fn ue_configuration(http: &mut Client, ue: &Ue, document: &Notified) -> Checked {
    let root = Usage::ue_config(ue.service())
        .fetch(http, ue, document)
        .await?;
    root.attribute("domain").expected("a domain")?;
    let common: &[_] = match ue.service() {
        Service::Mcdata => &[
            "short-data-service",
            "file-distribution",
            "conversation-management",
            "transmission-control",
            "reception-control",
        ],
        Service::Mcptt => &["private-call", "MCPTT-Group-Call"],
        Service::Mcvideo => &["MCVIDEO-Private-Call", "MCVIDEO-Group-Call"],
    };
    has(at(&root, "common")?, common)?;
    has(
        at(&root, "on-network")?,
        &["IPv6Preferred", "Relay-Service"],
    )
}

/// TS 24.484 8.3.2.1 and 8.3.2.8, or their like in 9.3 and 10.3. Gives the profile's index.
pub(crate) async fn user_profile(
    cx: &Context,
    http: &mut Client,
    ue: &Ue,
    document: &Notified,
) -> Checked<u32> {
    let root = Usage::user_profile(ue.service())
        .fetch(http, ue, document)
        .await?;
    root.attribute("XUI-URI").expected("an XUI-URI")?;
    let own = format!("Common/{}UserID/uri-entry", ue.service());
    is_identity(&own, ue.id().as_str(), &at(&root, &own)?.text())?;
    let group = &cx.pixit().groups.a.id;
    let network = at(&root, "OnNetwork")?;
    for list in [
        &format!("{}GroupInfo", ue.service()),
        "ImplicitAffiliations",
    ] {
        let mut uris = network
            .children(&network.name.namespace, list)
            .flat_map(Element::elements)
            .filter_map(|entry| at(entry, "uri-entry").ok());
        uris.find(|uri| same(group.as_str(), &uri.text()))
            .expected(format!("{group} in OnNetwork/{list}"))?;
    }
    let index = root
        .attribute("user-profile-index")
        .expected("a user-profile-index")?;
    let index = index.parse().expected("a number as user-profile-index")?;
    let name = document.selector.rsplit('/').next().unwrap_or_default();
    equal(
        "the name",
        format!("{}-user-profile-{index}.xml", ue.service().name()),
        name,
    )?;
    Ok(index)
}

/// TS 24.484 8.4.2.1, 9.4.2.1, 10.4.2.1.
pub(crate) async fn service_configuration(
    http: &mut Client,
    ue: &Ue,
    document: &Notified,
) -> Checked {
    let root = Usage::service_config(ue.service())
        .fetch(http, ue, document)
        .await?;
    let parameters = at(&root, "service-configuration-params")?;
    parameters.attribute("domain").expected("a domain")?;
    let network = at(parameters, "on-network")?;
    let priorities = &[
        "emergency-resource-priority",
        "imminent-peril-resource-priority",
        "normal-resource-priority",
    ];
    match ue.service() {
        Service::Mcptt => has(network, &["fc-timers-counters"]).and(has(network, priorities)),
        Service::Mcdata => has(network, &["file-availability/default-file-availability"]),
        Service::Mcvideo => has(network, priorities),
    }
}

/// Group A, with its members (TS 24.481 7.2.2).
pub(crate) async fn group(
    cx: &Context,
    http: &mut Client,
    ue: &Ue,
    document: &Notified,
) -> Checked {
    let pixit = cx.pixit();
    let root = Usage::group().fetch(http, ue, document).await?;
    let service = at(&root, "list-service")?;
    is_identity(
        "<list-service> uri",
        pixit.groups.a.id.as_str(),
        service.attribute("uri").unwrap_or_default(),
    )?;
    let mut enablers = service
        .descendants()
        .filter_map(|one| one.attribute("enabler"));
    enablers
        .find(|icsi| Service::from_icsi(icsi) == Some(ue.service()))
        .expected(format!("a <service> of {}", ue.service()))?;
    if ue.service() == Service::Mcvideo {
        let mut all = service.descendants();
        all.find(|one| one.name.local == "mcvideo-video-media")
            .expected("<mcvideo-video-media> in <group-media>")?;
    }
    let list = at(service, "list")?;
    // A document of several services has the IDs of the later ones within the entries.
    let name = match ue.service() {
        Service::Mcptt => "entry".to_owned(),
        other => format!("{0}-{0}-id", other.name()),
    };
    for user in [&pixit.users.a, &pixit.users.b, &pixit.users.c] {
        let id = &user.id;
        let mut uris = list
            .descendants()
            .filter(|entry| entry.name.local == name)
            .filter_map(|entry| entry.attribute("uri"));
        uris.find(|uri| same(id.as_str(), uri))
            .expected(format!("the member {id}"))?;
    }
    Ok(())
}

/// The element at a path like `a/b`, in the namespace of `from`.
fn at<'a>(from: &'a Element, path: &str) -> Checked<&'a Element> {
    from.path(&from.name.namespace, &Vec::from_iter(path.split('/')))
        .expected(format!("{path} in <{}>", from.name.local))
}

fn has(from: &Element, paths: &[&str]) -> Checked {
    paths.iter().try_for_each(|path| at(from, path).map(drop))
}

fn is_url(what: &str, expected: &Url, came: &str) -> Checked {
    let came = Url::parse(came).expected(format!("a URL as {what}"))?;
    equal(
        what,
        expected.as_str().trim_end_matches('/'),
        came.as_str().trim_end_matches('/'),
    )
}

fn is_identity(what: &str, expected: &str, came: &str) -> Checked {
    ensure(same(expected, came), format!("{what} {expected}"), came)
}

fn same(identity: &str, spelling: &str) -> bool {
    UserId::parse(spelling).is_ok_and(|came| came.as_str() == identity)
}

/// One spelling of a selector, fit only for comparison: the form decoder also makes `+` a space.
fn unescaped(selector: &str) -> String {
    form_urlencoded::parse(selector.replace("%2B", "+").as_bytes())
        .flat_map(|(name, value)| [name, value])
        .collect()
}
