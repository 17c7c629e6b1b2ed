//! The URLs that clients are told, each at the origin of the node that has the role.

use mcx_store::Role::{self, Cms, ContentServer, Gms, Idms, Kms};
use serde::Serialize;

use super::view::View;

/// They have their names in pixit.toml. A role that the core has never had has none.
#[derive(Clone, PartialEq, Serialize)]
pub(super) struct Urls {
    /// The HTTP proxy.
    pub(super) origin: String,
    pub(super) plain_origin: Option<String>,
    pub(super) issuer: Option<String>,
    pub(super) authorization_endpoint: Option<String>,
    pub(super) token_endpoint: Option<String>,
    pub(super) ue_init_config: Option<String>,
    pub(super) cms_xcap_root: Option<String>,
    pub(super) gms_xcap_root: Option<String>,
    pub(super) kms: Option<String>,
    /// The media storage function.
    pub(super) content: Option<String>,
}

impl Urls {
    pub(super) fn of(view: &View) -> Self {
        let url = |role: Role, path: &str| Some(format!("{}{path}", view.site(role)?.origin));
        let proxy = view.site(Cms).unwrap_or(&view.own.site);
        let initial = format!("{}/{}", mcx_cms::XCAP_ROOT, mcx_cms::INITIAL_UE_CONFIG);
        Self {
            origin: proxy.origin.clone(),
            plain_origin: proxy.plain_origin.clone(),
            issuer: url(Idms, mcx_idms::ISSUER_PATH),
            authorization_endpoint: url(Idms, mcx_idms::AUTHORIZATION_PATH),
            token_endpoint: url(Idms, mcx_idms::TOKEN_PATH),
            ue_init_config: url(Cms, &initial),
            cms_xcap_root: url(Cms, mcx_cms::XCAP_ROOT),
            gms_xcap_root: url(Gms, mcx_gms::XCAP_ROOT),
            kms: url(Kms, ""),
            content: url(ContentServer, mcx_store::files::PATH),
        }
    }

    /// The issuer of the tokens that are accepted. A core without an IdMS takes those that it issued when it had one.
    pub(super) fn accepted_issuer(&self) -> String {
        self.or_proxy(&self.issuer, mcx_idms::ISSUER_PATH)
    }

    /// `url`, or if its server is missing, `path` at the proxy.
    pub(super) fn or_proxy(&self, url: &Option<String>, path: &str) -> String {
        url.clone()
            .unwrap_or_else(|| format!("{}{path}", self.origin))
    }
}
