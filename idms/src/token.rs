//! The token endpoint: redeeming a code (TS 33.180 B.4.2.4) and refreshing (B.5).

use std::{mem, sync::Arc};

use axum::{
    Extension,
    body::Bytes,
    extract::State,
    http::{HeaderMap, header},
    response::Response,
};
use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_http::Peer;
use mcx_security::{Scopes, Subject, random};
use mcx_store::{RefreshGrant, User};
use mcx_trace::steps::Who;
use mcx_types::Deviations;
use serde_json::{Map, Value, json};
use url::form_urlencoded;

use crate::{
    ACR_PASSWORD, Idms,
    authorize::AuthenticationRequest,
    error::{OAuthError, uncached_json},
    params::Params,
    progress::Visitor,
};

const CODE_CLAUSE: &str = "TS 33.180 B.4.2.4";
const REFRESH_CLAUSE: &str = "RFC 6749 6";

/// An authorisation code, and the login that it stands for.
#[derive(Clone)]
pub(crate) struct Code {
    value: String,
    /// As it was at the login.
    user: Arc<User>,
    request: AuthenticationRequest,
    authenticated_at: u64,
    /// The refresh token that redeeming it gives, kept so that a replay can revoke it.
    refresh_token: String,
    used: bool,
}

impl Code {
    pub(crate) fn new(
        value: String,
        user: Arc<User>,
        request: AuthenticationRequest,
        authenticated_at: u64,
    ) -> Self {
        Self {
            value,
            user,
            request,
            authenticated_at,
            refresh_token: random::token(),
            used: false,
        }
    }
}

/// What a valid token request is entitled to.
struct Grant {
    username: String,
    client_id: String,
    /// The scopes of the login, which the refresh token keeps.
    granted: Scopes,
    /// The scopes of this access token.
    scopes: Scopes,
    ignored_scopes: String,
    id_claims: Map<String, Value>,
    refresh_token: String,
    replaces: Option<String>,
}

pub(crate) async fn exchange(
    State(idms): State<Arc<Idms>>,
    Extension(peer): Extension<Peer>,
    Extension(visitor): Extension<Visitor>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, OAuthError> {
    let mut params = Params::from_body(peer, &headers, &body);
    let mut deviations = mem::take(&mut params.deviations);
    let client_id = idms.named_client(&params, &headers, &mut deviations)?;
    idms.tap.tolerate(peer.address.ip(), deviations)?;
    let grant = match params.required("grant_type", CODE_CLAUSE)? {
        "authorization_code" => idms.redeem(&params, client_id, &visitor).await?,
        "refresh_token" => idms.refresh(&params, client_id, &visitor).await?,
        _ => {
            let hint = "grant_type must be authorization_code or refresh_token";
            return Err(OAuthError::new(
                "unsupported_grant_type",
                "RFC 6749 5.2",
                hint,
            ));
        }
    };
    let refresh_token = grant.refresh_token.clone();
    // A refresh says nothing of who else was at that address.
    let who = match grant.replaces {
        None => Who::new(Some(&grant.username), peer.address.ip()),
        Some(_) => Who::user(&grant.username),
    };
    let outcome = idms.clone().issue(grant, who).await;
    if outcome
        .as_ref()
        .is_err_and(|error| error.refusal.status == 503)
    {
        idms.give_code_back(&refresh_token);
    }
    Ok(uncached_json(&outcome?))
}

impl Idms {
    /// The client that the request names, in `client_id` or in Basic credentials (RFC 6749 2.3.1).
    fn named_client(
        &self,
        params: &Params,
        headers: &HeaderMap,
        deviations: &mut Deviations,
    ) -> Result<Option<String>, OAuthError> {
        let basic = basic_credentials(headers);
        let has_secret = basic.as_ref().is_some_and(|(_, has_secret)| *has_secret);
        if has_secret || params.optional("client_secret")?.is_some() {
            // Clients are public: PKCE proves who redeems a code, and a secret earns nothing.
            let detail = "a client secret was sent, but this IdMS issues none";
            deviations.note("oauth-client-secret", CODE_CLAUSE, detail);
        }
        let client_id = match (params.optional("client_id")?, &basic) {
            (Some(form), Some((basic, _))) if form != basic => {
                let hint = "client_id and the Authorization header name different clients";
                return Err(OAuthError::invalid_request("RFC 6749 5.2", hint));
            }
            (Some(id), _) => id,
            (None, Some((id, _))) => id,
            (None, None) => return Ok(None),
        };
        if self.store.accounts().oauth_client(client_id).is_none() {
            let hint = format!(
                "the client_id {client_id} is not registered; use {}",
                self.client_ids()
            );
            let error = OAuthError::new("invalid_client", "RFC 6749 5.2", hint);
            return Err(error.with_status(if basic.is_some() { 401 } else { 400 }));
        }
        Ok(Some(client_id.to_owned()))
    }

    /// RFC 6749 4.1.3. A complete request uses the code up, unless it is answered 503.
    async fn redeem(
        &self,
        params: &Params,
        client: Option<String>,
        visitor: &Visitor,
    ) -> Result<Grant, OAuthError> {
        let invalid = |hint| OAuthError::invalid_grant("RFC 6749 4.1.3", hint);
        let value = params.required("code", CODE_CLAUSE)?;
        let redirect_uri = params.required("redirect_uri", CODE_CLAUSE)?;
        let verifier = params.required("code_verifier", CODE_CLAUSE)?;
        let client_id = match client {
            Some(client_id) => client_id,
            None => params.required("client_id", CODE_CLAUSE)?.to_owned(),
        };
        let code = self.use_code(value);
        let code = code.ok_or_else(|| invalid("the code is unknown or has expired"))?;
        visitor.is(&code.user.username);
        if code.used {
            self.store.revoke_refresh_token(&code.refresh_token).await?;
            let hint = "the code was used before; its refresh token is now revoked";
            return Err(OAuthError::invalid_grant("RFC 6749 4.1.2", hint));
        }
        let request = code.request;
        if request.client_id != client_id {
            return Err(invalid("the code was issued to another client"));
        }
        if request.redirect_uri != redirect_uri {
            return Err(invalid(
                "redirect_uri is not that of the authentication request",
            ));
        }
        request.challenge.verify(verifier)?;
        let user = self.store.accounts().user(&code.user.username);
        if user.is_none_or(|user| user.password_hash != code.user.password_hash) {
            return Err(invalid(
                "the user has been deleted, or has another password now; log in again",
            ));
        }

        let mut id_claims = Map::new();
        id_claims.insert("acr".into(), ACR_PASSWORD.into());
        id_claims.insert("auth_time".into(), code.authenticated_at.into());
        id_claims.extend(request.nonce.map(|nonce| ("nonce".into(), nonce.into())));
        Ok(Grant {
            username: code.user.username.clone(),
            client_id,
            granted: request.scopes.clone(),
            scopes: request.scopes,
            ignored_scopes: request.ignored_scopes,
            id_claims,
            refresh_token: code.refresh_token,
            replaces: None,
        })
    }

    /// Marks a code as used, and returns it as it was before.
    fn use_code(&self, value: &str) -> Option<Code> {
        let mut codes = self.codes.lock();
        let code = codes.find((self.clock)(), |code| code.value == value)?;
        let before = code.clone();
        code.used = true;
        Some(before)
    }

    /// A client that is told to try again must be able to.
    fn give_code_back(&self, refresh_token: &str) {
        let is_ours = |code: &Code| code.refresh_token == refresh_token;
        if let Some(code) = self.codes.lock().find((self.clock)(), is_ours) {
            code.used = false;
        }
    }

    /// RFC 6749 6. TS 33.180 B.5.2 lets the request leave out `client_id`.
    async fn refresh(
        &self,
        params: &Params,
        client: Option<String>,
        visitor: &Visitor,
    ) -> Result<Grant, OAuthError> {
        let invalid = |hint| OAuthError::invalid_grant(REFRESH_CLAUSE, hint);
        let token = params.required("refresh_token", REFRESH_CLAUSE)?;
        let stored = self.store.refresh_grant(token).await?;
        let stored = stored.ok_or_else(spent_refresh_token)?;
        visitor.is(&stored.username);
        if (self.clock)() >= stored.expires_at {
            return Err(invalid("the refresh token has expired; log in again"));
        }
        if client.is_some_and(|client_id| client_id != stored.client_id) {
            return Err(invalid("the refresh token was issued to another client"));
        }
        if self
            .store
            .accounts()
            .oauth_client(&stored.client_id)
            .is_none()
        {
            return Err(invalid(
                "the refresh token's client is no longer registered",
            ));
        }
        let granted = Scopes::parse(&stored.scope);
        let mut scopes = Scopes::parse(params.optional("scope")?.unwrap_or(&stored.scope));
        // As at the login, so that a client may repeat the list that it sent there.
        scopes.retain_supported();
        if scopes.is_empty() || !scopes.iter().all(|name| granted.covers(name)) {
            let hint = format!("scope must be among those of the login: {granted}");
            return Err(OAuthError::new("invalid_scope", "TS 33.180 B.5.2", hint));
        }
        Ok(Grant {
            username: stored.username,
            client_id: stored.client_id,
            granted,
            scopes,
            ignored_scopes: String::new(),
            id_claims: Map::new(),
            refresh_token: random::token(),
            replaces: Some(token.to_owned()),
        })
    }

    /// The response of TS 33.180 B.4.2.5 and B.5.3.
    async fn issue(self: Arc<Self>, grant: Grant, who: Who) -> Result<Value, OAuthError> {
        let user = self.store.accounts().user(&grant.username);
        let user = user
            .filter(|user| user.enabled)
            .ok_or_else(|| OAuthError::invalid_grant("TS 33.180 B.5.3", "the user is disabled"))?;
        let now = (self.clock)();
        let stored = RefreshGrant {
            username: grant.username,
            client_id: grant.client_id.clone(),
            scope: grant.granted.to_string(),
            expires_at: now + u64::from(self.settings.refresh_token_lifetime_s.get()),
        };
        let (idms, refresh_token) = (self.clone(), grant.refresh_token.clone());
        let scopes = grant.scopes.clone();
        let sign = move || {
            let lifetime = idms.settings.token_lifetime_of(&grant.client_id);
            let validity = now..now + lifetime;
            let subject = Subject {
                username: &user.username,
                ids: &user.ids,
                client_id: &grant.client_id,
            };
            json!({
                "access_token": idms.signer.access_token(subject, &grant.scopes, validity.clone()),
                "id_token": idms.signer.id_token(subject, grant.id_claims, validity),
                "refresh_token": refresh_token,
                "token_type": "Bearer",
                "expires_in": lifetime,
                "scope": grant.scopes.to_string(),
            })
        };
        // Signed first, so that a busy server does not cost the client its refresh token.
        let response = self.pool.run(sign).await?;
        let replaces = grant.replaces.as_deref();
        let put = self
            .store
            .put_refresh_token(&grant.refresh_token, &stored, replaces);
        if !put.await? {
            return Err(spent_refresh_token());
        }
        self.note_tokens(who, &stored.client_id, &scopes, &grant.ignored_scopes);
        Ok(response)
    }
}

fn spent_refresh_token() -> OAuthError {
    let hint = "the refresh token is unknown or revoked; each works once, so use the newest";
    OAuthError::invalid_grant(REFRESH_CLAUSE, hint)
}

/// The client ID in a Basic `Authorization` header, and whether a secret comes with it.
fn basic_credentials(headers: &HeaderMap) -> Option<(String, bool)> {
    let value = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
    let (scheme, encoded) = value.split_once(' ')?;
    if !scheme.eq_ignore_ascii_case("Basic") {
        return None;
    }
    let credentials = String::from_utf8(STANDARD.decode(encoded.trim()).ok()?).ok()?;
    let (id, secret) = credentials.split_once(':')?;
    let (id, _) = form_urlencoded::parse(id.as_bytes()).next()?;
    Some((id.into_owned(), !secret.is_empty()))
}
