//! The steps by the admin API of `mcx serve`.

use bytes::Bytes;
use http::Method;
use mcx_types::UserId;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use url::Url;

use super::Step;
use crate::{
    case::{Checked, Context, Expected, ensure},
    http::Client,
    pixit::Admin,
    ue::names,
};

/// How much of an error's body a reason quotes.
const QUOTED: usize = 300;
const JSON: &str = "application/json";

pub(super) async fn call(cx: &Context, admin: &Admin, step: Step<'_>) -> Checked {
    let mut api = Api {
        // The token must not be in the capture.
        http: Client::new(&cx.untapped()),
        admin,
    };
    let subject = encoded(step.subject().1);
    let of_user = |rest| format!("users/{subject}/{rest}");
    let bearer = || format!("mbms/bearers/{subject}");
    let group = || format!("mbms/groups/{subject}");
    let (method, path) = match step {
        Step::ConfigureLocation { .. } => (Method::PUT, of_user("location/configuration")),
        Step::RequestLocation { .. } => (Method::POST, of_user("location/requests")),
        Step::ReleaseCall { user } => (Method::DELETE, api.call_of(user).await?),
        Step::ReleasePreEstablishedSession { .. } => {
            (Method::DELETE, of_user("pre-established-sessions"))
        }
        Step::DownloadCsk { .. } => (Method::POST, of_user("csk")),
        Step::ActivateBearer { .. } => (Method::PUT, bearer()),
        Step::DeactivateBearer { .. } => (Method::DELETE, bearer()),
        Step::UseMbms { .. } | Step::UseUnicast { .. } => (Method::PUT, group()),
    };
    let location = names::location_type(cx.service());
    let (media_type, body) = match step {
        Step::ConfigureLocation { xml, .. } => (location.as_str(), xml.to_owned()),
        Step::UseMbms { tmgi, .. } => (
            JSON,
            json!({ "path": "multicast", "tmgi": tmgi }).to_string(),
        ),
        Step::UseUnicast { .. } => (JSON, json!({ "path": "unicast" }).to_string()),
        _ => (JSON, step.body().to_owned()),
    };
    api.send(method, &path, (media_type, &body)).await.map(drop)
}

struct Api<'a> {
    http: Client,
    admin: &'a Admin,
}

impl Api<'_> {
    /// The path of the call that `user` takes part in.
    async fn call_of(&mut self, user: &UserId) -> Checked<String> {
        let body = self.send(Method::GET, "calls", (JSON, "")).await?;
        let calls: Value = serde_json::from_slice(&body).expected("JSON from /api/calls")?;
        let mut calls = calls.as_array().into_iter().flatten();
        let call = calls
            .find(|call| names(&call["participants"], user))
            .expected(format!("a call of {user} in /api/calls"))?;
        let id = call["id"]
            .as_str()
            .map_or_else(|| call["id"].to_string(), encoded);
        Ok(format!("calls/{id}"))
    }

    /// Gives the body of a 2xx.
    async fn send(
        &mut self,
        method: Method,
        path: &str,
        (media_type, body): (&str, &str),
    ) -> Checked<Bytes> {
        let Admin { url, token } = self.admin;
        let url = format!("{}/api/{path}", url.as_str().trim_end_matches('/'));
        let url = Url::parse(&url).expected("a URL of the admin API")?;
        let bearer = format!("Bearer {token}");
        let mut headers = vec![("authorization", bearer.as_str())];
        headers.extend((!body.is_empty()).then_some(("content-type", media_type)));
        let expected = format!("HTTP 2xx to {method} /api/{path}");
        let response = self.http.send_body(method, &url, &headers, body).await?;
        // An error page may repeat the request.
        let text = String::from_utf8_lossy(&response.body).replace(token, "***");
        let text = String::from_iter(text.chars().take(QUOTED));
        let came = format!("HTTP {} {}", response.status, text.trim());
        ensure((200..300).contains(&response.status), expected, came)?;
        Ok(response.body)
    }
}

fn names(value: &Value, user: &UserId) -> bool {
    match value {
        Value::Array(all) => all.iter().any(|one| names(one, user)),
        Value::Object(all) => all.values().any(|one| names(one, user)),
        other => other == user.as_str(),
    }
}

fn encoded(segment: &str) -> String {
    utf8_percent_encode(segment, NON_ALPHANUMERIC).to_string()
}
