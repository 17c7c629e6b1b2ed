//! GET and HEAD of a file (TS 24.282 6.7.2.2, 6.7.3.2, 10.2.3.2).

use std::{
    fs, io,
    ops::Range,
    os::unix::fs::FileExt,
    sync::{Arc, Weak},
    time::{Duration, UNIX_EPOCH},
};

use axum::{
    body::Body,
    extract::State,
    http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Uri, header},
    response::{IntoResponse, Response},
};
use futures_util::stream;
use mcx_http::{Refused, bearer, token_refused};
use mcx_security::{Resource, unix_time};
use mcx_store::files::{self, File, Upload};
use mcx_types::{Refusal, Service, UserId};

use crate::{
    Shared,
    conditions::{self, Validators, Wanted},
    folder::{blocking, failure},
    quota::Share,
};

const PIECE: u64 = 256 << 10;
/// The console has the same origin, so a browser must never take a file for a page or a script.
const INERT: [(HeaderName, &str); 5] = [
    (header::CONTENT_TYPE, "application/octet-stream"),
    (header::CONTENT_DISPOSITION, "attachment"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (
        header::CONTENT_SECURITY_POLICY,
        "sandbox; default-src 'none'",
    ),
    (header::ACCEPT_RANGES, "bytes"),
];

pub(crate) async fn serve(
    State(server): State<Arc<Shared>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Refused> {
    let name = uri.path().get(files::PATH.len() + 1..).unwrap_or_default();
    let (service, user) = server.reader(&headers, name)?;
    let transfer = server.quota.transfer(&user)?;
    // The request that told the client of the file, or of its end, may have outrun its record.
    server.catch_up().await;
    let (upload, share) = match service {
        Service::Mcvideo => server.recording_for(name, &user).await?,
        _ => server.readable(name, &user)?,
    };
    let (size, is_get) = (upload.size, method == Method::GET);
    let validators = Validators {
        tag: format!("\"{name}\""),
        modified: UNIX_EPOCH + Duration::from_secs(upload.stored.min(unix_time())),
    };
    let cache = [
        (header::ETAG, validators.tag.clone()),
        (header::CACHE_CONTROL, "private, no-cache".to_owned()),
    ];
    let (status, range) = match conditions::evaluate(&headers, is_get, &validators, size) {
        Wanted::Whole => (StatusCode::OK, 0..size),
        Wanted::Part(range) => (StatusCode::PARTIAL_CONTENT, range),
        Wanted::NotModified => return Ok((StatusCode::NOT_MODIFIED, cache).into_response()),
        Wanted::PreconditionFailed => {
            let hint = "If-Match or If-Unmodified-Since describes another file";
            return Err(Refused::new(412, "RFC 7232 4.2", hint));
        }
        Wanted::Unsatisfiable => return Err(unsatisfiable(size)),
    };
    let modified = httpdate::fmt_http_date(validators.modified);
    let described = [
        (header::LAST_MODIFIED, modified),
        (
            header::CONTENT_LENGTH,
            (range.end - range.start).to_string(),
        ),
    ];
    let part = (status == StatusCode::PARTIAL_CONTENT).then(|| {
        let (first, last) = (range.start, range.end - 1);
        [(
            header::CONTENT_RANGE,
            format!("bytes {first}-{last}/{size}"),
        )]
    });
    let path = server.folder.path(name);
    let file = blocking(move || fs::File::open(path)).await;
    let file = file.map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => gone(),
        _ => failure(error),
    })?;
    let reading = Reading {
        file,
        completes: (range.end == size).then(|| (server.clone(), name.to_owned(), user)),
        range,
        share,
        _transfer: transfer,
    };
    let body = match is_get {
        true => Body::from_stream(stream::try_unfold(reading, Reading::next)),
        false => Body::empty(),
    };
    Ok((status, INERT, cache, described, part, body).into_response())
}

impl Shared {
    /// For TS 24.282 12.4.1.1: a client tells the controlling function only if the sender has asked.
    fn note_download(&self, name: &str, user: UserId) {
        // Under the lock, so that no record of a deleted file comes back.
        let held = self.held.lock();
        if let Some(mut upload) = self.records.get::<Upload>(name)
            && held.contains_key(name)
            && upload.downloaded.insert(user)
        {
            self.records.put(name, &upload);
        }
    }

    /// The sender of a request for the file `name`, in that file's service (TS 24.482 A.2.3).
    fn reader(&self, headers: &HeaderMap, name: &str) -> Result<(Service, UserId), Refused> {
        let token = bearer(headers, &self.context.verifier, unix_time())?;
        let user = |service| {
            Ok((
                service,
                token.authorise(service, Resource::Service)?.clone(),
            ))
        };
        let is_unfinished = self.unfinished.lock().contains_key(name);
        let reader = match self.records.get::<Upload>(name) {
            Some(upload) if !upload.is_recording => user(Service::Mcdata),
            // Either service may learn that there is no such file.
            None if !is_unfinished => {
                user(Service::Mcdata).or_else(|error| user(Service::Mcvideo).or(Err(error)))
            }
            _ => user(Service::Mcvideo),
        };
        reader.map_err(token_refused)
    }

    /// Only a name that this server made leads to a path.
    pub(crate) fn available(&self, name: &str) -> Option<(File, Weak<Share>)> {
        let share = self.held.lock().get(name).map(|h| Arc::downgrade(&h.share));
        let file = File::find(&self.records, name).filter(|file| file.until() > unix_time());
        file.zip(share)
    }

    fn readable(&self, name: &str, user: &UserId) -> Result<(Upload, Weak<Share>), Refusal> {
        let (file, share) = self.available(name).ok_or_else(gone)?;
        match file.until_for(user) {
            Some(until) if until > unix_time() => Ok((file.upload, share)),
            Some(_) => Err(gone()),
            None => {
                let hint = format!("{user} is neither the sender nor a recipient of this file");
                Err(Refusal::new(403, "TS 24.282 10.2.3.2 step 1", hint))
            }
        }
    }
}

struct Reading {
    file: fs::File,
    /// The file's name and its reader, if the range goes to its end.
    completes: Option<(Arc<Shared>, String, UserId)>,
    range: Range<u64>,
    /// The file's room. A download that outlived it would hold the disk beyond the quota.
    share: Weak<Share>,
    _transfer: Share,
}

impl Reading {
    async fn next(mut self) -> io::Result<Option<(Vec<u8>, Self)>> {
        if self.range.is_empty() {
            return Ok(None);
        }
        if self.share.strong_count() == 0 {
            return Err(io::Error::other("the file was deleted"));
        }
        blocking(move || {
            let length = PIECE.min(self.range.end - self.range.start);
            let mut piece = vec![0; length as usize];
            self.file.read_exact_at(&mut piece, self.range.start)?;
            self.range.start += length;
            if let Some((server, name, user)) = self.completes.take_if(|_| self.range.is_empty()) {
                server.note_download(&name, user);
            }
            Ok(Some((piece, self)))
        })
        .await
    }
}

fn gone() -> Refusal {
    let hint =
        "there is no such file: it has expired or was released, or its URL is not that of a 201";
    Refusal::new(404, "TS 24.282 6.7.2.2 step 1c", hint)
}

fn unsatisfiable(size: u64) -> Refused {
    let hint = format!("the range lies beyond the file, which has {size} bytes");
    let whole = HeaderValue::try_from(format!("bytes */{size}")).expect("it is ASCII");
    Refused::new(416, "RFC 7233 4.4", hint).with_header(header::CONTENT_RANGE, whole)
}
