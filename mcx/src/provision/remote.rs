//! The admin API of the core that a pixit.toml describes.

use std::{
    error::Error,
    fs,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use axum::{
    body::{Body, Bytes, to_bytes},
    http::{Method, Request, StatusCode, header},
};
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use mcx_provision::{Faults, Format, Import, Outcome};
use rustls::{
    ClientConfig, RootCertStore,
    crypto::aws_lc_rs::default_provider,
    pki_types::{CertificateDer, ServerName, pem::PemObject},
};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use tokio::{net::TcpStream, time::timeout};
use tokio_rustls::TlsConnector;
use url::{Position, Url};

use crate::failure::Failure;

/// A quarter of what a listener takes by default.
const PART_BYTES: usize = 256 << 10;
const MAX_ANSWER: usize = 1 << 30;
const CONNECT_TIME: Duration = Duration::from_secs(10);
const ANSWER_TIME: Duration = Duration::from_mins(10);

type Failed = Box<dyn Error + Send + Sync>;

pub(super) struct Remote {
    url: Url,
    token: String,
    tls: TlsConnector,
}

/// Only these keys are read, so that a lab without the default users can be reached.
#[derive(Deserialize)]
struct Pixit {
    admin: Admin,
    http: Http,
}

#[derive(Deserialize)]
struct Admin {
    url: String,
    token: String,
}

#[derive(Deserialize)]
struct Http {
    ca_certificate: PathBuf,
}

impl Remote {
    pub(super) fn read(path: &Path) -> Result<Self, Failure> {
        let read = || -> Result<Self, Failed> {
            let text = mcx_types::text::decode(&fs::read(path)?);
            let text = text.map_err(|line| format!("line {line} is not text"))?;
            // The whole error would quote the line, which may have a password.
            let Pixit { admin, http } =
                toml::from_str(&text).map_err(|error| error.message().to_owned())?;
            let (authority, mut roots) = (
                path.with_file_name("").join(http.ca_certificate),
                RootCertStore::empty(),
            );
            let unreadable = |error| format!("{}: {error}", authority.display());
            for certificate in CertificateDer::pem_file_iter(&authority).map_err(unreadable)? {
                roots.add(certificate.map_err(unreadable)?)?;
            }
            let config = ClientConfig::builder_with_provider(default_provider().into())
                .with_safe_default_protocol_versions()?
                .with_root_certificates(roots)
                .with_no_client_auth();
            Ok(Self {
                url: Url::parse(&admin.url).map_err(|error| format!("[admin] url: {error}"))?,
                token: admin.token,
                tls: Arc::new(config).into(),
            })
        };
        read().map_err(|error| {
            let cure = "give the pixit.toml that mcx serve writes when it is ready";
            Failure::wrong_call(format!("cannot read {}: {error}", path.display()), cure)
        })
    }

    pub(super) async fn import(
        &self,
        file: &[u8],
        options: &Import,
    ) -> Result<Result<Outcome, Faults>, Failure> {
        let (mut parts, mut query) = (file.chunks(PART_BYTES), Vec::new());
        let last = parts.next_back().unwrap_or_default();
        for part in parts {
            let answer: Value = parsed(&accepted(
                self.send(Method::POST, "uploads", &query, part).await?,
            )?)?;
            query = vec![(
                "upload",
                answer["upload"].as_str().unwrap_or_default().to_owned(),
            )];
        }
        query.extend(
            [("dry_run", options.dry_run), ("prune", options.prune)]
                .map(|(name, flag)| (name, flag.to_string())),
        );
        query.extend(options.encoding.clone().map(|name| ("encoding", name)));
        let answer = self.send(Method::POST, "import", &query, last).await?;
        if answer.0 == StatusCode::BAD_REQUEST
            && let Ok(faults) = parsed(&answer.1)
        {
            return Ok(Err(faults));
        }
        parsed(&accepted(answer)?).map(Ok)
    }

    pub(super) async fn export(
        &self,
        format: Format,
        with_secrets: bool,
    ) -> Result<String, Failure> {
        let format = json!(format).as_str().unwrap_or_default().to_owned();
        let query = [("format", format), ("secrets", with_secrets.to_string())];
        let body = accepted(self.send(Method::GET, "export", &query, &[]).await?)?;
        Ok(String::from_utf8_lossy(&body).into_owned())
    }

    async fn send(
        &self,
        method: Method,
        route: &str,
        query: &[(&str, String)],
        body: &[u8],
    ) -> Result<(StatusCode, Bytes), Failure> {
        let mut url = self.url.clone();
        url.set_path(&format!(
            "{}/api/provision/{route}",
            self.url.path().trim_end_matches('/')
        ));
        url.query_pairs_mut().extend_pairs(query);
        let answer = timeout(ANSWER_TIME, self.exchange(method, &url, body)).await;
        answer
            .unwrap_or_else(|late| Err(late.into()))
            .map_err(|error| {
                Failure::new(
                    format!("{} does not answer: {error}", self.url),
                    "check that the server runs, and that pixit.toml is its latest",
                )
            })
    }

    async fn exchange(
        &self,
        method: Method,
        url: &Url,
        body: &[u8],
    ) -> Result<(StatusCode, Bytes), Failed> {
        let request = Request::builder()
            .method(method)
            .uri(&url[Position::BeforePath..])
            .header(
                header::HOST,
                &url[Position::BeforeHost..Position::AfterPort],
            )
            .header(header::AUTHORIZATION, format!("Bearer {}", self.token))
            .body(Body::from(body.to_vec()))?;
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        let connect = async {
            let stream = TcpStream::connect((host, url.port().unwrap_or(443))).await?;
            Ok::<_, Failed>(
                self.tls
                    .connect(ServerName::try_from(host.to_owned())?, stream)
                    .await?,
            )
        };
        let stream = timeout(CONNECT_TIME, connect).await??;
        let (mut sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
        tokio::spawn(connection);
        let (head, body) = sender.send_request(request).await?.into_parts();
        Ok((head.status, to_bytes(Body::new(body), MAX_ANSWER).await?))
    }
}

fn accepted((status, body): (StatusCode, Bytes)) -> Result<Bytes, Failure> {
    if status.is_success() {
        return Ok(body);
    }
    let problem = serde_json::from_slice::<Value>(&body).unwrap_or_default();
    let why = problem["error"]
        .as_str()
        .unwrap_or("check that pixit.toml is that of an mcx core");
    Err(Failure::new(format!("the server answered {status}"), why))
}

fn parsed<T: DeserializeOwned>(body: &[u8]) -> Result<T, Failure> {
    serde_json::from_slice(body).map_err(|error| {
        Failure::new(
            format!("the server's answer cannot be read: {error}"),
            "use the same release of mcx as the server",
        )
    })
}
