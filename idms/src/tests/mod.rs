//! The endpoints, driven as a client drives them, in virtual time.

mod authorize;
mod login;
mod token;

use std::{
    collections::HashMap,
    sync::{
        Arc, LazyLock,
        atomic::{AtomicU64, Ordering},
    },
};

use axum::{
    Router,
    body::{Body, to_bytes},
    http::{HeaderMap, Request, header},
};
use mcx_http::Peer;
use mcx_security::{BlockingPool, TokenSigner, hash_password};
use mcx_store::{OAuthClient, Store, User};
use mcx_trace::Tap;
use mcx_types::{Release, Service};
use serde_json::Value;
use tower::ServiceExt;
use url::form_urlencoded;

use crate::{Idms, Settings};

const ISSUER: &str = "https://lab.test:8443/idms";
const REDIRECT: &str = "org.example.ptt://cb";
const USER: &str = "ann#1@lab&co";
const PASSWORD: &str = "p#a@s&s w+%";
// RFC 7636 appendix B.
const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
const CHALLENGE: &str = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";

static KEY: LazyLock<String> = LazyLock::new(|| TokenSigner::generate_key().unwrap());
static HASH: LazyLock<String> = LazyLock::new(|| hash_password(PASSWORD));

type Pairs<'a> = &'a [(&'a str, &'a str)];

struct Lab {
    router: Router,
    store: Store,
    tap: Tap,
    now: Arc<AtomicU64>,
    /// The connection that requests arrive on, and the headers that they have.
    peer: Peer,
    headers: HeaderMap,
}

#[derive(Debug)]
struct Answer {
    status: u16,
    headers: HeaderMap,
    body: String,
}

impl Lab {
    async fn new() -> Self {
        Self::with_tap(Tap::default()).await
    }

    async fn with_tap(tap: Tap) -> Self {
        let store = Store::in_memory().await.unwrap();
        store.put_user(ann(true)).await.unwrap();
        for client_id in ["app", "other"] {
            let client = OAuthClient {
                client_id: client_id.to_owned(),
                redirect_uris: vec![REDIRECT.to_owned(), "http://x.test/cb?a=1".to_owned()],
            };
            store.put_oauth_client(client).await.unwrap();
        }
        let signer = TokenSigner::new(&KEY, ISSUER).unwrap();
        let (settings, pool) = (Settings::default(), BlockingPool::new(1, 64));
        let mut idms = Idms::new(settings, store.clone(), signer, pool, tap.clone());
        let now = Arc::new(AtomicU64::new(mcx_security::unix_time()));
        let clock = now.clone();
        idms.clock = Box::new(move || clock.load(Ordering::Relaxed));
        let form = "application/x-www-form-urlencoded; charset=UTF-8";
        Self {
            router: idms.into_router(),
            store,
            tap,
            now,
            peer: Peer {
                address: "192.0.2.1:1000".parse().unwrap(),
                local: "192.0.2.9:8443".parse().unwrap(),
                secure: true,
            },
            headers: HeaderMap::from_iter([(header::CONTENT_TYPE, form.parse().unwrap())]),
        }
    }

    fn wait(&self, seconds: u64) {
        self.now.fetch_add(seconds, Ordering::Relaxed);
    }

    fn findings(&self) -> Vec<&'static str> {
        let findings = self.tap.findings();
        findings.iter().map(|f| f.deviation.code).collect()
    }

    async fn send(&self, method: &str, target: &str, body: String) -> Answer {
        let request = Request::builder().method(method).uri(target);
        let mut request = request.extension(self.peer).body(Body::from(body)).unwrap();
        *request.headers_mut() = self.headers.clone();
        let response = self.router.clone().oneshot(request).await.unwrap();
        let (head, body) = response.into_parts();
        Answer {
            status: head.status.as_u16(),
            headers: head.headers,
            body: String::from_utf8(to_bytes(body, usize::MAX).await.unwrap().into()).unwrap(),
        }
    }

    async fn get(&self, target: &str) -> Answer {
        self.send("GET", target, String::new()).await
    }

    async fn authorize(&self, changes: Pairs<'_>) -> Answer {
        let query = authentication_request(changes);
        self.get(&format!("/idms/authorize?{query}")).await
    }

    async fn log_in(&self, user: &str, password: &str) -> Answer {
        let form = encode(&[("user", user), ("password", password)], &[]);
        self.send("POST", "/idms/userauth", form).await
    }

    async fn code(&self, changes: Pairs<'_>) -> String {
        assert_eq!(self.authorize(changes).await.status, 200);
        self.log_in(USER, PASSWORD).await.redirected()["code"].clone()
    }

    async fn redeem(&self, code: &str, changes: Pairs<'_>) -> Answer {
        let request = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("client_id", "app"),
            ("redirect_uri", REDIRECT),
            ("code_verifier", VERIFIER),
        ];
        let form = encode(&request, changes);
        self.send("POST", "/idms/token", form).await
    }

    async fn tokens(&self, changes: Pairs<'_>) -> Value {
        let answer = self.redeem(&self.code(changes).await, &[]).await;
        assert_eq!(answer.status, 200, "{answer:?}");
        answer.json()
    }

    async fn refresh(&self, tokens: &Value, changes: Pairs<'_>) -> Answer {
        let token = tokens["refresh_token"].as_str().unwrap();
        let request = [("grant_type", "refresh_token"), ("refresh_token", token)];
        let form = encode(&request, changes);
        self.send("POST", "/idms/token", form).await
    }
}

impl Answer {
    fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    /// The status and the OAuth error code.
    fn error(&self) -> String {
        let error = self.json()["error"].take();
        format!("{} {}", self.status, error.as_str().unwrap_or("none"))
    }

    /// The parameters of a redirect to the client.
    #[track_caller]
    fn redirected(&self) -> HashMap<String, String> {
        assert_eq!(self.status, 302, "{self:?}");
        let location = self.headers[header::LOCATION].to_str().unwrap();
        let (uri, query) = location.split_once('?').unwrap();
        assert_eq!(uri, REDIRECT);
        let pairs = form_urlencoded::parse(query.as_bytes());
        pairs.into_owned().collect()
    }
}

fn ann(enabled: bool) -> User {
    let id = |service: Service| format!("sip:ann@{}.test", service.name()).parse().unwrap();
    User {
        username: USER.to_owned(),
        password_hash: HASH.clone(),
        ids: Service::ALL.map(|service| (service, id(service))).into(),
        release: Release::default(),
        enabled,
    }
}

fn authentication_request(changes: Pairs) -> String {
    let request = [
        ("response_type", "code"),
        ("client_id", "app"),
        ("scope", "openid 3gpp:mc:ptt_service 3gpp:mc:data_service"),
        ("redirect_uri", REDIRECT),
        ("state", "a b&c=d"),
        ("acr_values", "3gpp:acr:password"),
        ("code_challenge", CHALLENGE),
        ("code_challenge_method", "S256"),
    ];
    encode(&request, changes)
}

/// Encodes `pairs`, with `changes` in place of those of the same name. An empty value removes one.
fn encode(pairs: Pairs, changes: Pairs) -> String {
    let kept = pairs.iter().filter(|p| changes.iter().all(|c| c.0 != p.0));
    let sent = kept.chain(changes).filter(|pair| !pair.1.is_empty());
    let mut form = form_urlencoded::Serializer::new(String::new());
    form.extend_pairs(sent).finish()
}
