//! The key management client (TS 33.180 5.3.3, annex D).

use http::Method;
use mcx_documents::xml::Element;
use mcx_keys::{Domain, KeySet, NtpTime};
use mcx_protection::{
    kms::{self, Head, NAMESPACE, PATH, TransportKeys},
    xml::signature,
};
use url::Url;

use super::{Client, Response};
use crate::{
    case::{Checked, Expected, equal},
    pixit::User,
};

const XML: &str = "application/xml";

/// What a user has from the KMS.
pub(crate) struct Provisioned {
    pub(crate) domain: Domain,
    /// Those of the MC service ID: one for each key period that was given.
    pub(crate) sets: Vec<KeySet>,
}

impl Provisioned {
    /// The keys of the period that holds `time`.
    pub(crate) fn at(&self, time: NtpTime) -> Checked<&KeySet> {
        let period = self.domain.periods.at(time);
        let set = self.sets.iter().find(|set| set.period == period);
        set.expected(format!("a key set for the key period {period}"))
    }
}

/// The requests of one user.
pub(crate) struct KmsClient<'a> {
    pub(crate) http: &'a mut Client,
    pub(crate) user: &'a User,
    pub(crate) token: &'a str,
    /// With these, requests are signed, and responses must be.
    pub(crate) keys: Option<TransportKeys>,
}

impl KmsClient<'_> {
    /// KMS Initialize and KMS KeyProvision.
    pub(crate) async fn provision(&mut self) -> Checked<Provisioned> {
        let domain = self.initialise().await?;
        self.key_sets(domain).await
    }

    /// KMS Initialize.
    pub(crate) async fn initialise(&mut self) -> Checked<Domain> {
        let init = self.ask("init", "KmsInit").await?;
        let certificate = init
            .descendants()
            .find(|one| one.is(NAMESPACE, "KmsCertificate"));
        let domain = kms::read_certificate(
            certificate.expected("a <KmsCertificate>")?,
            self.http.pixit.tester.uid_encoding,
        );
        domain.expected("a usable certificate")
    }

    /// KMS KeyProvision.
    pub(crate) async fn key_sets(&mut self, domain: Domain) -> Checked<Provisioned> {
        let provided = self.ask("keyprov", "KmsKeyProv").await?;
        let trk = self.keys.as_ref().map(|keys| &keys.trk);
        let is_own = |set: &&Element| {
            set.child(NAMESPACE, "UserUri")
                .is_some_and(|uri| uri.text().trim() == self.user.id.as_str())
        };
        let sets = provided
            .children(NAMESPACE, "KmsKeySet")
            .filter(is_own)
            .map(|set| kms::read_key_set(set, &domain, trk).expected("a usable key set"))
            .collect::<Checked<_>>()?;
        let provisioned = Provisioned { domain, sets };
        provisioned.at(NtpTime::now())?;
        Ok(provisioned)
    }

    /// Asks for `resource`, and gives the element `name` of the `<KmsMessage>`.
    async fn ask(&mut self, resource: &str, name: &str) -> Checked<Element> {
        let response = self.request(resource).await?;
        let message = self.read(resource, &response)?;
        let content = message.path(NAMESPACE, &["KmsMessage", name]);
        content
            .cloned()
            .expected(format!("<{name}> in <KmsMessage>"))
    }

    /// Asks for `resource`. Only a signed request has a body.
    pub(crate) async fn request(&mut self, resource: &str) -> Checked<Response> {
        let body = match &self.keys {
            Some(keys) => self
                .head(resource)?
                .request(Some(keys))
                .expected("a request")?
                .to_document(),
            None => String::new(),
        };
        self.post(resource, body).await
    }

    /// The `<KmsResponse>` in the 200 to a request for `resource`.
    pub(crate) fn read(&self, resource: &str, response: &Response) -> Checked<Element> {
        response.has_status(200)?;
        let root = Element::parse(&response.body).expected("well-formed XML")?;
        let message = match &self.keys {
            Some(keys) => signature::verify_child(&root, NAMESPACE, "KmsResponse", &keys.ink)
                .expected("a response that the InK has signed")?,
            None => root.child(NAMESPACE, "KmsResponse").unwrap_or(&root),
        };
        let came = Head::read(message).expected("a <KmsResponse>")?;
        equal("<KmsUri>", self.head(resource)?.kms, came.kms)?;
        Ok(message.clone())
    }

    /// What a request for `resource` says of itself now.
    pub(crate) fn head(&self, resource: &str) -> Checked<Head> {
        Ok(Head {
            user: self.user.id.to_string(),
            kms: self
                .http
                .pixit
                .tester
                .kms_uri
                .clone()
                .expected("[tester] kms_uri in the PIXIT")?,
            time: NtpTime::now(),
            url: self.url(resource)?.into(),
        })
    }

    /// Sends any `body` to `resource`, such as `init`.
    pub(crate) async fn post(&mut self, resource: &str, body: String) -> Checked<Response> {
        let bearer = format!("Bearer {}", self.token);
        let headers = [("authorization", bearer.as_str()), ("content-type", XML)];
        let headers = &headers[..if body.is_empty() { 1 } else { 2 }];
        self.http
            .send_body(Method::POST, &self.url(resource)?, headers, &body)
            .await
    }

    pub(crate) fn url(&self, resource: &str) -> Checked<Url> {
        let kms = self
            .http
            .pixit
            .http
            .kms
            .as_ref()
            .expected("[http] kms in the PIXIT")?;
        let text = format!("{}{PATH}/{resource}", kms.as_str().trim_end_matches('/'));
        Url::parse(&text).expected("a URL of the KMS")
    }
}
