//! SIP registration, service authorisation and settings, and the PUBLISH that carries them.

use std::collections::BTreeMap;

use mcx_sip::{
    Method, Part, Request, Response, Uri,
    digest::{Challenge, Credentials},
    random_token,
};
use mcx_types::Service;

use super::{FOREVER, Status, Ue, bodies};
use crate::case::{Checked, Expected};

/// How long a UE asks to be registered, and to be told about it (TS 24.229 5.1.1.2.1, 5.1.1.3).
pub(super) const REGISTRATION_S: u32 = 600_000;
/// The event of the service settings, and their topic.
const SETTINGS: &str = "poc-settings";

/// The client's Answer-Mode Indication setting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AnswerMode {
    Automatic,
    Manual,
}

impl AnswerMode {
    /// The value of `<answer-mode>`.
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Automatic => "automatic",
            Self::Manual => "manual",
        }
    }
}

#[derive(Default)]
pub(super) struct Registration {
    call_id: Option<String>,
    cseq: u32,
    /// `None` unless it is registered.
    service_route: Option<Vec<String>>,
    /// A REGISTER awaits its response, so the server may have a binding that the UE knows nothing of.
    is_pending: bool,
    profile_index: u32,
    /// The SIP-ETag of each publication that stands, by its topic.
    tags: BTreeMap<String, String>,
}

impl Registration {
    pub(super) fn service_route(&self) -> &[String] {
        self.service_route.as_deref().unwrap_or_default()
    }

    fn is_registered(&self) -> bool {
        self.service_route.is_some()
    }

    pub(super) fn may_be_registered(&self) -> bool {
        self.is_registered() || self.is_pending
    }

    pub(super) fn is_published(&self) -> bool {
        self.tags.contains_key(SETTINGS)
    }
}

impl Ue {
    /// The URI that it registers.
    pub(crate) fn contact_uri(&self) -> Uri {
        self.0.flow.local_uri(Some("ue"))
    }

    /// The user profile that its settings select from now on. At first it is 0.
    pub(crate) fn select_profile(&self, index: u32) {
        self.0.registration.borrow_mut().profile_index = index;
    }

    pub(crate) fn selected_profile(&self) -> u32 {
        self.0.registration.borrow().profile_index
    }

    /// The answer mode that it publishes. An MCData client has none (TS 24.282 7.2.2).
    pub(crate) fn answer_mode(&self) -> Option<AnswerMode> {
        (self.service() != Service::Mcdata).then(|| self.0.answer_mode.get())
    }

    /// Registers without service authorisation. The first REGISTER must be challenged.
    pub(crate) async fn register(&self) -> Checked<Response> {
        self.register_with(REGISTRATION_S, Vec::new()).await
    }

    /// Registers with the access token, for service authorisation (TS 24.379 7.2.1).
    pub(crate) async fn register_with_token(&self) -> Checked<Response> {
        self.register_with(REGISTRATION_S, vec![self.token_info()])
            .await
    }

    /// One REGISTER with the caller's own credentials, and with the access token if `with_token`.
    pub(crate) async fn register_once(
        &self,
        with_token: bool,
        credentials: impl FnOnce(&Request) -> Credentials,
    ) -> Checked<Response> {
        let parts = Vec::from_iter(with_token.then(|| self.token_info()));
        let request = self.next_register(REGISTRATION_S, &parts);
        let credentials = credentials(&request);
        self.send_register(
            request.with_header("Authorization", credentials),
            REGISTRATION_S,
        )
        .await
    }

    pub(crate) async fn deregister(&self) -> Checked<Response> {
        let response = self.register_with(0, Vec::new()).await;
        self.retire_csk();
        response
    }

    /// Service authorisation and settings (TS 24.379 7.2.2).
    pub(crate) async fn publish_token_and_settings(&self, mode: AnswerMode) -> Checked<Response> {
        self.0.answer_mode.set(mode);
        self.publish_settings_with(FOREVER, self.token_info()).await
    }

    /// Settings only (TS 24.379 7.2.3).
    pub(crate) async fn publish_settings(&self, mode: AnswerMode) -> Checked<Response> {
        self.0.answer_mode.set(mode);
        self.publish_settings_with(FOREVER, self.identity_info())
            .await
    }

    /// Refreshes the settings by their entity tag alone (RFC 3903 4.3).
    pub(crate) async fn refresh_settings(&self) -> Checked<Response> {
        self.publish(SETTINGS, SETTINGS, FOREVER, []).await
    }

    /// Removes the settings, which logs the client off (TS 24.379 7.2.1A).
    pub(crate) async fn log_off(&self) -> Checked<Response> {
        let response = self.publish_settings_with(0, self.identity_info()).await?;
        if response.is_success() {
            self.retire_csk();
        }
        Ok(response)
    }

    async fn publish_settings_with(&self, expires: u32, info: Part) -> Checked<Response> {
        let profile = self.0.registration.borrow().profile_index;
        let parts = [
            info,
            bodies::settings(self.client_id(), self.answer_mode(), profile),
        ];
        self.publish(SETTINGS, SETTINGS, expires, parts).await
    }

    /// Whether the server holds its publication on `topic`.
    pub(crate) fn has_published(&self, topic: &str) -> bool {
        self.0.registration.borrow().tags.contains_key(topic)
    }

    /// Sends a PUBLISH, which replaces its last one on the same `topic` (RFC 3903 4.4).
    pub(crate) async fn publish(
        &self,
        event: &str,
        topic: &str,
        expires: u32,
        parts: impl IntoIterator<Item = Part>,
    ) -> Checked<Response> {
        let mut request = self
            .request(Method::Publish, self.psi())
            .with_header("To", format!("<{}>", self.user().impu))
            .with_header("Event", event)
            .with_header("Expires", expires)
            .with_parts(parts);
        if let Some(tag) = self.0.registration.borrow().tags.get(topic) {
            request.headers.push("SIP-If-Match", tag);
        }
        let response = self.send(request).await?;
        if response.is_success() {
            let tags = &mut self.0.registration.borrow_mut().tags;
            tags.remove(topic);
            if expires > 0 {
                let tag = response.headers.get("SIP-ETag").expected("a SIP-ETag")?;
                tags.insert(topic.to_owned(), tag.to_owned());
            }
        }
        Ok(response)
    }

    pub(crate) fn token_info(&self) -> Part {
        self.info()
            .string("access-token", self.access_token())
            .string("client-id", self.client_id())
            .part()
    }

    fn identity_info(&self) -> Part {
        self.info()
            .uri("request-uri", self.id())
            .string("client-id", self.client_id())
            .part()
    }

    /// RFC 3261 10.2 and 22.2.
    async fn register_with(&self, expires: u32, parts: Vec<Part>) -> Checked<Response> {
        let is_registered = self.0.registration.borrow().is_registered();
        let mut response = self
            .send_register(self.next_register(expires, &parts), expires)
            .await?;
        if !is_registered || response.status == 401 {
            let challenges = Challenge::all_in(&response.has_status(401)?);
            let challenge = challenges.first().expected("a digest challenge")?;
            let request = self.next_register(expires, &parts);
            let credentials =
                challenge.answer(&request, &self.user().impi, &self.user().sip_password, 1);
            response = self
                .send_register(request.with_header("Authorization", credentials), expires)
                .await?;
        }
        Ok(response)
    }

    async fn send_register(&self, request: Request, expires: u32) -> Checked<Response> {
        self.0.registration.borrow_mut().is_pending = true;
        let response = self.send(request).await;
        self.0.registration.borrow_mut().is_pending = false;
        let response = response?;
        if response.is_success() {
            let route = response
                .headers
                .list("Service-Route")
                .map(str::to_owned)
                .collect();
            self.0.registration.borrow_mut().service_route = (expires > 0).then_some(route);
        }
        Ok(response)
    }

    fn next_register(&self, expires: u32, parts: &[Part]) -> Request {
        let mut state = self.0.registration.borrow_mut();
        state.cseq += 1;
        let address = format!("<{}>", self.user().impu);
        let contact = format!("{};+sip.instance=\"<{}>\"", self.contact(), self.0.instance);
        Request::new(
            Method::Register,
            Uri::sip(None, &self.0.cx.pixit().sip.domain),
        )
        .with_header("From", &address)
        .with_header("To", &address)
        .with_header("Call-ID", state.call_id.get_or_insert_with(random_token))
        .with_header("CSeq", format!("{} REGISTER", state.cseq))
        .with_header("Contact", contact)
        .with_header("Expires", expires)
        .with_parts(parts.iter().cloned())
    }
}
