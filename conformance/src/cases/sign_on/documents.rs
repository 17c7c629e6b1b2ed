//! The documents that a client fetches as it signs on: TS 24.484 7.2 and 8.2 to 8.4, TS 24.481 7.2.

use mcx_documents::xml::Element;
use mcx_types::UserId;
use url::{Url, form_urlencoded};

use crate::{
    case::{Checked, Context, Expected, ensure, equal},
    http::{Client, Response},
    ue::{
        Subscription, Ue,
        bodies::{self, DIFF_TYPE},
    },
};

/// An XCAP application usage.
pub(super) struct Usage {
    auid: &'static str,
    media_type: &'static str,
    root: &'static str,
    /// The schema's, and the default namespace in the prose where that differs.
    namespaces: &'static [&'static str],
}

const INITIAL: Usage = Usage {
    auid: "org.3gpp.mcptt.ue-init-config",
    media_type: "application/vnd.3gpp.mcptt-ue-init-config+xml",
    root: "mcptt-UE-initial-configuration",
    namespaces: &[
        "urn:3gpp:mcptt:mcpttUEinitConfig:1.0",
        "urn:3gpp:ns:mcpttUEinitConfig:1.0",
    ],
};
pub(super) const UE_CONFIG: Usage = Usage {
    auid: "org.3gpp.mcptt.ue-config",
    media_type: "application/vnd.3gpp.mcptt-ue-config+xml",
    root: "mcptt-UE-configuration",
    namespaces: &[
        "urn:3gpp:mcptt:mcpttUEConfig:1.0",
        "urn:3gpp:ns:mcpttUEConfig:1.0",
    ],
};
pub(super) const USER_PROFILE: Usage = Usage {
    auid: "org.3gpp.mcptt.user-profile",
    media_type: "application/vnd.3gpp.mcptt-user-profile+xml",
    root: "mcptt-user-profile",
    namespaces: &["urn:3gpp:mcptt:user-profile:1.0"],
};
pub(super) const SERVICE_CONFIG: Usage = Usage {
    auid: "org.3gpp.mcptt.service-config",
    media_type: "application/vnd.3gpp.mcptt-service-config+xml",
    root: "service-configuration-info",
    namespaces: &["urn:3gpp:ns:mcpttServiceConfig:1.0"],
};
pub(super) const GROUP: Usage = Usage {
    auid: "org.openmobilealliance.groups",
    media_type: "application/vnd.oma.poc.groups+xml",
    root: "group",
    namespaces: &["urn:oma:xml:poc:list-service"],
};

impl Usage {
    /// The selector of the user's collection.
    pub(super) fn of_user(&self, ue: &Ue) -> String {
        format!("{}/users/{}/", self.auid, ue.id())
    }

    /// The selector of a global document.
    pub(super) fn global(&self, name: &str) -> String {
        format!("{}/global/{name}", self.auid)
    }

    fn read(&self, response: &Response) -> Checked<Element> {
        let root = response.document(self.media_type)?;
        ensure(
            self.namespaces
                .iter()
                .any(|namespace| root.is(namespace, self.root)),
            format!("<{}> in {}", self.root, self.namespaces[0]),
            format!("<{}> in {}", root.name.local, root.name.namespace),
        )?;
        Ok(root)
    }

    /// Fetches the version that was notified (RFC 4825 7.3, RFC 5874 3).
    async fn fetch(&self, http: &mut Client, ue: &Ue, document: &Notified) -> Checked<Element> {
        let response = http
            .xcap_get(&document.root, &document.selector, &ue.access_token())
            .await?;
        let root = self.read(&response)?;
        let etag = response.header("etag").expected("an ETag")?;
        equal(
            "the notified ETag",
            document.etag.trim_matches('"'),
            etag.trim_matches('"'),
        )?;
        Ok(root)
    }
}

/// A document that a NOTIFY has named.
pub(super) struct Notified {
    root: Url,
    selector: String,
    etag: String,
}

/// The next NOTIFY names a document for each selector, or in it if it is a collection (RFC 5875 4.7).
pub(super) async fn notified<const N: usize>(
    watch: &Subscription,
    root: &Url,
    selectors: &[String; N],
) -> Checked<[Notified; N]> {
    let diff = bodies::xml(
        &watch.state().await?,
        DIFF_TYPE,
        bodies::DIFF_NS,
        "xcap-diff",
    )?;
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

/// It needs no token, and names the servers that the PIXIT names (TS 24.484 7.2.2.1).
pub(super) async fn initial_configuration(cx: &Context, http: &mut Client) -> Checked {
    let pixit = cx.pixit();
    let root = INITIAL.read(&http.get(&pixit.http.ue_init_config, None).await?)?;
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
    for (path, psi) in [
        ("GMS-URI", &pixit.psi.gms),
        (
            "anyExt/MCPTT-Service-Details/Server-URI",
            &pixit.psi.participating,
        ),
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
    )
}

/// TS 24.484 8.2.2.1.
pub(super) async fn ue_configuration(http: &mut Client, ue: &Ue, document: &Notified) -> Checked {
    let root = UE_CONFIG.fetch(http, ue, document).await?;
    root.attribute("domain").expected("a domain")?;
    has(
        &root,
        &[
            "common/private-call",
            "common/MCPTT-Group-Call",
            "on-network/IPv6Preferred",
            "on-network/Relay-Service",
        ],
    )
}

/// TS 24.484 8.3.2.1 and 8.3.2.8. Gives the profile's index.
pub(super) async fn user_profile(
    cx: &Context,
    http: &mut Client,
    ue: &Ue,
    document: &Notified,
) -> Checked<u32> {
    let root = USER_PROFILE.fetch(http, ue, document).await?;
    root.attribute("XUI-URI").expected("an XUI-URI")?;
    is_identity(
        "<MCPTTUserID>",
        ue.id().as_str(),
        &at(&root, "Common/MCPTTUserID/uri-entry")?.text(),
    )?;
    let group = &cx.pixit().groups.a.id;
    for list in ["OnNetwork/MCPTTGroupInfo", "OnNetwork/ImplicitAffiliations"] {
        let mut uris = at(&root, list)?
            .elements()
            .filter_map(|entry| at(entry, "uri-entry").ok());
        uris.find(|uri| same(group.as_str(), &uri.text()))
            .expected(format!("{group} in {list}"))?;
    }
    let index = root
        .attribute("user-profile-index")
        .expected("a user-profile-index")?;
    let index = index.parse().expected("a number as user-profile-index")?;
    let name = document.selector.rsplit('/').next().unwrap_or_default();
    equal("the name", format!("mcptt-user-profile-{index}.xml"), name)?;
    Ok(index)
}

/// TS 24.484 8.4.2.1.
pub(super) async fn service_configuration(
    http: &mut Client,
    ue: &Ue,
    document: &Notified,
) -> Checked {
    let root = SERVICE_CONFIG.fetch(http, ue, document).await?;
    let parameters = at(&root, "service-configuration-params")?;
    parameters.attribute("domain").expected("a domain")?;
    has(
        at(parameters, "on-network")?,
        &[
            "fc-timers-counters",
            "emergency-resource-priority",
            "imminent-peril-resource-priority",
            "normal-resource-priority",
        ],
    )
}

/// Group A, with its members (TS 24.481 7.2.2).
pub(super) async fn group(
    cx: &Context,
    http: &mut Client,
    ue: &Ue,
    document: &Notified,
) -> Checked {
    let pixit = cx.pixit();
    let root = GROUP.fetch(http, ue, document).await?;
    let service = at(&root, "list-service")?;
    is_identity(
        "<list-service> uri",
        pixit.groups.a.id.as_str(),
        service.attribute("uri").unwrap_or_default(),
    )?;
    let list = at(service, "list")?;
    for user in [&pixit.users.a, &pixit.users.b, &pixit.users.c] {
        let id = &user.id;
        let mut uris = list
            .elements()
            .filter(|entry| entry.name.local == "entry")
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
