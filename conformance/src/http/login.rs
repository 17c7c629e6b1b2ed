//! User authentication: TS 36.579-1 5.3.2.3 and TS 33.180 annex B.

use aws_lc_rs::digest::{SHA256, digest};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use http::Method;
use serde_json::Value;
use url::Url;

use super::{
    Client, Response,
    claims::{check_access_token, check_id_token, text},
};
use crate::{
    case::{Checked, Expected, ensure, equal},
    pixit::User,
    ue::names,
};

/// The tokens of one login.
#[derive(Clone)]
pub(crate) struct Tokens {
    pub(crate) access: String,
    id: String,
    refresh: String,
    /// The seconds that the access token lives.
    pub(crate) expires_in: u64,
}

/// A login that is under way.
pub(crate) struct Login<'a> {
    user: &'a User,
    client_id: &'a str,
    scope: &'a str,
    state: String,
    verifier: String,
}

impl<'a> Login<'a> {
    pub(crate) fn new(user: &'a User, client_id: &'a str, scope: &'a str) -> Self {
        Self {
            user,
            client_id,
            scope,
            state: random(),
            verifier: random(),
        }
    }
}

impl Client {
    /// Logs `user` in as the PIXIT's client, with every scope of the service.
    pub(crate) async fn login(&mut self, user: &User) -> Checked<Tokens> {
        let client_id = self.pixit.oauth.client_id.clone();
        let scopes = names::scopes(self.pixit.service);
        self.login_as(user, &client_id, &scopes).await
    }

    /// The authorisation code flow with PKCE (TS 33.180 B.4.2).
    pub(crate) async fn login_as(
        &mut self,
        user: &User,
        client_id: &str,
        scope: &str,
    ) -> Checked<Tokens> {
        let login = &Login::new(user, client_id, scope);
        let action = self.ask_for_form(login, Method::GET).await?;
        let code = self.submit_password(login, &action).await?;
        self.redeem(login, &code).await
    }

    /// The authentication request, by GET or POST. Gives the URL that the form posts to.
    pub(crate) async fn ask_for_form(&mut self, login: &Login<'_>, method: Method) -> Checked<Url> {
        let pixit = self.pixit.clone();
        let challenge = URL_SAFE_NO_PAD.encode(digest(&SHA256, login.verifier.as_bytes()));
        let parameters = [
            ("response_type", "code"),
            ("client_id", login.client_id),
            ("scope", login.scope),
            ("redirect_uri", &pixit.oauth.redirect_uri),
            ("state", &login.state),
            ("acr_values", "3gpp:acr:password"),
            ("code_challenge", &challenge),
            ("code_challenge_method", "S256"),
        ];
        let mut url = pixit.http.authorization_endpoint.clone();
        let page = if method == Method::GET {
            url.query_pairs_mut().extend_pairs(parameters);
            self.get(&url, None).await?
        } else {
            self.send(method, &url, &[], &parameters).await?
        };
        form_action(&url, &page)
    }

    /// Gives the authorisation code.
    pub(crate) async fn submit_password(
        &mut self,
        login: &Login<'_>,
        action: &Url,
    ) -> Checked<String> {
        let form = [
            ("user", login.user.username.as_str()),
            ("password", &login.user.password),
        ];
        let response = self.send(Method::POST, action, &[], &form).await?;
        authorisation_code(&response, &self.pixit.oauth.redirect_uri, &login.state)
    }

    /// The token request.
    pub(crate) async fn redeem(&mut self, login: &Login<'_>, code: &str) -> Checked<Tokens> {
        let pixit = self.pixit.clone();
        let form = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("client_id", login.client_id),
            ("redirect_uri", &pixit.oauth.redirect_uri),
            ("code_verifier", &login.verifier),
        ];
        let response = self
            .send(Method::POST, &pixit.http.token_endpoint, &[], &form)
            .await?;
        let tokens = tokens(&response, None)?;
        let subject = (pixit.service.id_claim(), &login.user.id);
        check_id_token(&tokens.id, subject, login.client_id)?;
        check_access_token(&tokens.access, subject, login.client_id, login.scope)?;
        Ok(tokens)
    }

    /// New tokens for the refresh token of `old` (TS 33.180 B.5).
    pub(crate) async fn refresh(&mut self, old: &Tokens) -> Checked<Tokens> {
        let pixit = self.pixit.clone();
        let form = [
            ("grant_type", "refresh_token"),
            ("refresh_token", &old.refresh),
            ("client_id", &pixit.oauth.client_id),
        ];
        let endpoint = &pixit.http.token_endpoint;
        let response = self.send(Method::POST, endpoint, &[], &form).await?;
        tokens(&response, Some(old))
    }
}

fn random() -> String {
    URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>())
}

/// Where the login form is posted.
fn form_action(request: &Url, page: &Response) -> Checked<Url> {
    page.is_ok_with("text/html")?;
    let html = String::from_utf8_lossy(&page.body);
    let start = html
        .to_ascii_lowercase()
        .find("<form")
        .expected("a login form")?;
    let tag = html[start..].split('>').next().unwrap_or_default();
    let action = tag.to_ascii_lowercase().find("action=").map_or("", |at| {
        let value = &tag[at + "action=".len()..];
        let mut words = value
            .strip_prefix(['"', '\''])
            .unwrap_or(value)
            .split(['"', '\'', ' ']);
        words.next().unwrap_or_default()
    });
    let action = request
        .join(&action.replace("&amp;", "&"))
        .expected("a URL as the form's action")?;
    // The password goes to no server that the PIXIT does not name.
    let origin = |url: &Url| url.origin().ascii_serialization();
    equal("a form that posts to", origin(request), origin(&action))?;
    Ok(action)
}

/// TS 33.180 B.4.2.3.
fn authorisation_code(response: &Response, redirect_uri: &str, state: &str) -> Checked<String> {
    // The form again says nothing that a terminal could show.
    let is_form = String::from_utf8_lossy(&response.body).contains("<form");
    let came = format!(
        "HTTP {} with the login form: the user name or the password is refused",
        response.status
    );
    ensure(response.status == 302 || !is_form, "HTTP 302", came)?;
    response.has_status(302)?;
    let location = response.header("location").expected("a Location header")?;
    ensure(
        location.starts_with(redirect_uri),
        format!("a redirect to {redirect_uri}"),
        location,
    )?;
    let location = Url::parse(location).expected("a URL in Location")?;
    let parameter = |name| {
        location
            .query_pairs()
            .find(|pair| pair.0 == name)
            .map(|pair| pair.1)
    };
    equal("error", None::<&str>, parameter("error").as_deref())?;
    equal("state", Some(state), parameter("state").as_deref())?;
    Ok(parameter("code")
        .expected("a code in Location")?
        .into_owned())
}

/// TS 33.180 B.4.2.5 and RFC 6749 5.1. A refresh may leave the `old` ID token and refresh token standing.
fn tokens(response: &Response, old: Option<&Tokens>) -> Checked<Tokens> {
    response.is_ok_with("application/json")?;
    let caching = response.header("cache-control").unwrap_or("none");
    ensure(
        caching.contains("no-store"),
        "Cache-Control: no-store",
        caching,
    )?;
    let body: Value = serde_json::from_slice(&response.body).expected("JSON")?;
    let member = |name| text(&body, name, "the token response").map(str::to_owned);
    equal("token_type", "bearer", member("token_type")?.to_lowercase())?;
    Ok(Tokens {
        access: member("access_token")?,
        id: member("id_token").or_else(|lack| old.map(|old| old.id.clone()).ok_or(lack))?,
        refresh: member("refresh_token")
            .or_else(|lack| old.map(|old| old.refresh.clone()).ok_or(lack))?,
        expires_in: body["expires_in"]
            .as_u64()
            .expected("expires_in, a number")?,
    })
}
