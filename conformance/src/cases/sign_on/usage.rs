//! The kinds of document that a client fetches, and their names in each service (TS 24.484, TS 24.481 7.2).

use mcx_documents::xml::Element;
use mcx_types::Service;
use url::Url;

use crate::{
    case::{Checked, Expected, ensure, equal},
    http::{Client, Response},
    ue::{Ue, names},
};

/// An XCAP application usage.
pub(super) struct Usage {
    pub(super) auid: String,
    media_type: String,
    root: String,
    /// The schema's, and the default namespace in the prose where that differs.
    namespaces: Vec<String>,
}

impl Usage {
    /// That of the CMS for the documents of this `kind`, such as `ue-config`.
    fn new(service: Service, kind: &str, root: String, namespaces: Vec<String>) -> Self {
        let name = service.name();
        Self {
            auid: format!("org.3gpp.{name}.{kind}"),
            media_type: format!("application/vnd.3gpp.{name}-{kind}+xml"),
            root,
            namespaces,
        }
    }

    /// All services share MCPTT's.
    pub(super) fn initial() -> Self {
        let namespaces = ["mcptt", "ns"].map(|one| format!("urn:3gpp:{one}:mcpttUEinitConfig:1.0"));
        let root = "mcptt-UE-initial-configuration".to_owned();
        Self::new(Service::Mcptt, "ue-init-config", root, namespaces.into())
    }

    pub(super) fn ue_config(service: Service) -> Self {
        let name = service.name();
        let namespaces = [name, "ns"].map(|one| format!("urn:3gpp:{one}:{name}UEConfig:1.0"));
        let root = format!("{name}-UE-configuration");
        Self::new(service, "ue-config", root, namespaces.into())
    }

    pub(super) fn user_profile(service: Service) -> Self {
        let root = format!("{}-user-profile", service.name());
        Self::new(
            service,
            "user-profile",
            root,
            vec![names::profile_namespace(service)],
        )
    }

    pub(super) fn service_config(service: Service) -> Self {
        let root = "service-configuration-info".to_owned();
        Self::new(
            service,
            "service-config",
            root,
            vec![names::service_namespace(service)],
        )
    }

    pub(super) fn group() -> Self {
        Self {
            auid: "org.openmobilealliance.groups".to_owned(),
            media_type: "application/vnd.oma.poc.groups+xml".to_owned(),
            root: "group".to_owned(),
            namespaces: vec!["urn:oma:xml:poc:list-service".to_owned()],
        }
    }

    /// The selector of the user's collection.
    pub(super) fn of_user(&self, ue: &Ue) -> String {
        format!("{}/users/{}/", self.auid, ue.id())
    }

    pub(super) fn read(&self, response: &Response) -> Checked<Element> {
        let root = response.document(&self.media_type)?;
        ensure(
            self.namespaces
                .iter()
                .any(|namespace| root.is(namespace, &self.root)),
            format!("<{}> in {}", self.root, self.namespaces[0]),
            format!("<{}> in {}", root.name.local, root.name.namespace),
        )?;
        Ok(root)
    }

    /// Fetches the version that was notified (RFC 4825 7.3, RFC 5874 3).
    pub(super) async fn fetch(
        &self,
        http: &mut Client,
        ue: &Ue,
        document: &Notified,
    ) -> Checked<Element> {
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
pub(crate) struct Notified {
    pub(super) root: Url,
    pub(super) selector: String,
    pub(super) etag: String,
}
