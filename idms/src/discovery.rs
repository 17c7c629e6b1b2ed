//! What a client needs to find the endpoints and to check tokens.

use std::sync::Arc;

use axum::{Json, extract::State};
use mcx_security::Scopes;
use mcx_types::Service;
use serde_json::{Value, json};

use crate::{ACR_PASSWORD, AUTHORIZATION_PATH, ISSUER_PATH, Idms, JWKS_PATH, TOKEN_PATH};

/// The provider metadata of OpenID Connect Discovery 1.0.
pub(crate) async fn configuration(State(idms): State<Arc<Idms>>) -> Json<Value> {
    let issuer = idms.signer.issuer();
    let origin = issuer.strip_suffix(ISSUER_PATH).unwrap_or(issuer);
    let mut claims = vec![
        "iss",
        "sub",
        "aud",
        "exp",
        "iat",
        "acr",
        "auth_time",
        "nonce",
    ];
    claims.extend(Service::ALL.map(Service::id_claim));
    Json(json!({
        "issuer": issuer,
        "authorization_endpoint": format!("{origin}{AUTHORIZATION_PATH}"),
        "token_endpoint": format!("{origin}{TOKEN_PATH}"),
        "jwks_uri": format!("{origin}{JWKS_PATH}"),
        "scopes_supported": Scopes::supported().iter().collect::<Vec<_>>(),
        "response_types_supported": ["code"],
        "response_modes_supported": ["query"],
        "grant_types_supported": ["authorization_code", "refresh_token"],
        "acr_values_supported": [ACR_PASSWORD],
        "subject_types_supported": ["public"],
        "id_token_signing_alg_values_supported": ["RS256"],
        "token_endpoint_auth_methods_supported": ["none"],
        "code_challenge_methods_supported": ["S256"],
        "claims_supported": claims,
        "request_uri_parameter_supported": false,
    }))
}

/// The public key that tokens are signed with.
pub(crate) async fn jwks(State(idms): State<Arc<Idms>>) -> Json<Value> {
    Json(idms.signer.jwks())
}
