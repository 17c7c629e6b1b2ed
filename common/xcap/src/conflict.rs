//! Detailed conflict reports, RFC 4825 11.

use axum::{
    body::Body,
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use mcx_documents::xml::Element;
use mcx_http::Refused;
use mcx_types::Refusal;

const NAMESPACE: &str = "urn:ietf:params:xml:ns:xcap-error";

/// An error element of RFC 4825 11.1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Conflict {
    /// The body is no XML document.
    NotWellFormed,
    /// The body is not one element.
    NotXmlFrag,
    /// The body is no attribute value.
    NotXmlAttValue,
    /// The body is in another encoding.
    NotUtf8,
    /// What was to contain the body does not exist.
    NoParent,
    /// A GET would not give back the body.
    CannotInsert,
    /// The URI would still select something.
    CannotDelete,
    /// The result would break the schema.
    SchemaValidationError,
    /// The result would break another rule of the application usage.
    ConstraintFailure,
    /// A value is taken, or is not one that the server would assign.
    UniquenessFailure {
        /// The node selector of that value.
        field: &'static str,
        /// One that would do.
        alternative: Option<String>,
    },
}

/// Why a write is refused.
#[derive(Debug)]
pub struct Rejection {
    pub(crate) refusal: Box<Refusal>,
    pub(crate) conflict: Option<Conflict>,
}

impl Conflict {
    /// A 409 that reports this, with the hint as its phrase.
    pub fn because(self, clause: &'static str, hint: impl Into<String>) -> Rejection {
        Rejection {
            refusal: Refusal::new(409, clause, hint).into(),
            conflict: Some(self),
        }
    }

    fn element(self) -> Element {
        let element = |local| Element::new(NAMESPACE, local);
        element(match self {
            Self::NotWellFormed => "not-well-formed",
            Self::NotXmlFrag => "not-xml-frag",
            Self::NotXmlAttValue => "not-xml-att-value",
            Self::NotUtf8 => "not-utf-8",
            Self::NoParent => "no-parent",
            Self::CannotInsert => "cannot-insert",
            Self::CannotDelete => "cannot-delete",
            Self::SchemaValidationError => "schema-validation-error",
            Self::ConstraintFailure => "constraint-failure",
            Self::UniquenessFailure { field, alternative } => {
                let exists = element("exists")
                    .with_attribute("field", field)
                    .with_children(alternative.map(|value| element("alt-value").with_text(value)));
                return element("uniqueness-failure").with_child(exists);
            }
        })
    }
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        Self {
            refusal: refusal.into(),
            conflict: None,
        }
    }
}

impl IntoResponse for Rejection {
    fn into_response(self) -> Response {
        let phrase = format!("{} ({})", self.refusal.hint, self.refusal.clause);
        let mut response = Refused::from(*self.refusal).into_response();
        if response.status() == StatusCode::SERVICE_UNAVAILABLE {
            let seconds = mcx_store::Error::RETRY_AFTER_S.into();
            response.headers_mut().insert(header::RETRY_AFTER, seconds);
        }
        if let Some(conflict) = self.conflict {
            let report = Element::new(NAMESPACE, "xcap-error")
                .with_child(conflict.element().with_attribute("phrase", phrase));
            *response.body_mut() = Body::from(report.to_document());
            let mime_type = HeaderValue::from_static("application/xcap-error+xml");
            response
                .headers_mut()
                .insert(header::CONTENT_TYPE, mime_type);
        }
        response
    }
}
