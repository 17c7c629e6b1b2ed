//! The requests of an XCAP client (RFC 4825 7).

use http::Method;
use mcx_documents::xml::Element;
use url::Url;

use super::{Client, Response};
use crate::case::{Checked, Context, Expected, equal};

pub(crate) const ELEMENT_TYPE: &str = "application/xcap-el+xml";
pub(crate) const ATTRIBUTE_TYPE: &str = "application/xcap-att+xml";
const ERROR_TYPE: &str = "application/xcap-error+xml";
const ERROR_NS: &str = "urn:ietf:params:xml:ns:xcap-error";

/// A document or a node in it, as one user asks for it.
#[derive(Clone)]
pub(crate) struct Resource {
    cx: Context,
    uri: String,
    token: String,
    if_match: Option<String>,
}

impl Resource {
    /// The document at `selector` below `root`.
    pub(crate) fn new(cx: &Context, root: &Url, selector: &str, token: String) -> Self {
        Self {
            cx: cx.clone(),
            uri: format!("{}/{selector}", root.as_str().trim_end_matches('/')),
            token,
            if_match: None,
        }
    }

    /// A node of this document. `bindings` are the prefixes in `selector`, with their namespaces.
    pub(crate) fn node(&self, selector: &str, bindings: &[(&str, &str)]) -> Self {
        let selector = selector
            .replace('%', "%25")
            .replace('[', "%5B")
            .replace(']', "%5D");
        let bind = |(prefix, namespace): &(&str, &str)| format!("xmlns({prefix}={namespace})");
        let query = String::from_iter(bindings.iter().map(bind));
        let mark = if query.is_empty() { "" } else { "?" };
        Self {
            uri: format!("{}/~~/{selector}{mark}{query}", self.uri),
            ..self.clone()
        }
    }

    /// The same, as the holder of `token` asks for it.
    pub(crate) fn with_token(&self, token: String) -> Self {
        Self {
            token,
            ..self.clone()
        }
    }

    /// The same, on the condition that the document has `etag` (7.11).
    pub(crate) fn if_match(&self, etag: &str) -> Self {
        Self {
            if_match: Some(etag.to_owned()),
            ..self.clone()
        }
    }

    pub(crate) async fn get(&self) -> Checked<Response> {
        self.send(Method::GET, None, "").await
    }

    pub(crate) async fn put(&self, media_type: &str, body: &str) -> Checked<Response> {
        self.send(Method::PUT, Some(media_type), body).await
    }

    pub(crate) async fn put_element(&self, element: &Element) -> Checked<Response> {
        self.put(ELEMENT_TYPE, &element.to_string()).await
    }

    pub(crate) async fn post(&self, media_type: &str, body: &str) -> Checked<Response> {
        self.send(Method::POST, Some(media_type), body).await
    }

    pub(crate) async fn delete(&self) -> Checked<Response> {
        self.send(Method::DELETE, None, "").await
    }

    /// Has it deleted when the case ends, if it exists then.
    pub(crate) fn delete_in_the_end(&self) {
        let resource = self.clone();
        self.cx.clean_up(async move {
            let _ = resource.delete().await;
        });
    }

    async fn send(&self, method: Method, kind: Option<&str>, body: &str) -> Checked<Response> {
        let url = Url::parse(&self.uri).expected("an XCAP URI")?;
        let bearer = format!("Bearer {}", self.token);
        let headers = [
            Some(("authorization", bearer.as_str())),
            kind.map(|kind| ("content-type", kind)),
            self.if_match.as_deref().map(|etag| ("if-match", etag)),
        ];
        let headers = Vec::from_iter(headers.into_iter().flatten());
        Client::new(&self.cx)
            .send_body(method, &url, &headers, body)
            .await
    }
}

impl Response {
    /// Its ETag, with the quotes.
    pub(crate) fn etag(&self) -> Checked<String> {
        self.header("etag").map(str::to_owned).expected("an ETag")
    }

    /// The error element of a 409, which must be `name` (RFC 4825 11).
    pub(crate) fn conflict(&self, name: &str) -> Checked<Element> {
        self.has_status(409)?;
        self.has_type(ERROR_TYPE)?;
        let report = Element::parse(&self.body).expected("well-formed XML")?;
        let report = Some(report).filter(|root| root.is(ERROR_NS, "xcap-error"));
        let report = report.expected(format!("<xcap-error> in {ERROR_NS}"))?;
        let error = report.elements().next().expected("an error element")?;
        equal("the error", name, &*error.name.local)?;
        Ok(error.clone())
    }

    /// The first value that a `<uniqueness-failure>` suggests.
    pub(crate) fn alternative(&self) -> Checked<String> {
        let failure = self.conflict("uniqueness-failure")?;
        let value = failure.path(ERROR_NS, &["exists", "alt-value"]);
        Ok(value.expected("an <alt-value>")?.text().trim().to_owned())
    }
}
