//! The files that the media storage function holds.

use std::time::SystemTime;

use axum::{Json, Router, extract::State, routing::get};
use mcx_store::{
    Records,
    files::{File, Upload},
};
use mcx_trace::unix_ms;
use serde::Serialize;
use utoipa::{OpenApi, ToSchema};

use super::description::Failures;

const MAX_LISTED: usize = 200;

#[derive(OpenApi)]
#[openapi(paths(list_files))]
pub(super) struct Description;

/// The routes of this area.
pub fn router(records: Records) -> Router {
    Router::new()
        .route("/api/files", get(list_files))
        .with_state(records)
}

#[derive(Serialize, ToSchema)]
struct StoredFiles {
    /// The newest 200, the newest first.
    files: Vec<StoredFile>,
    /// How many there are.
    total: usize,
    /// The size of all, in bytes.
    bytes: u64,
}

/// An uploaded file, or the recording of a video push. The server does not keep the name that its sender gave it.
#[derive(Serialize, ToSchema)]
struct StoredFile {
    /// Where its sender and its recipients get it.
    url: String,
    /// Whether it is the recording of a video push.
    recording: bool,
    /// The MCData or MCVideo ID of the user who uploaded or pushed it.
    owner: String,
    /// In bytes.
    size: u64,
    /// When it was complete, in milliseconds since 1970.
    stored_ms: u64,
    /// When it goes.
    until_ms: u64,
    /// How many FD requests have named it.
    requests: usize,
    /// The IDs of the users who have fetched its last byte.
    downloaded: Vec<String>,
}

/// List the stored files of MCData, and the recordings of MCVideo
#[utoipa::path(get, path = "/api/files", tag = "files",
    responses((status = 200, description = "Those that are available.", body = StoredFiles), Failures))]
async fn list_files(State(records): State<Records>) -> Json<StoredFiles> {
    let now_ms = unix_ms(SystemTime::now()) as u64;
    let mut all = records.all::<Upload>();
    all.sort_by_key(|(_, upload)| std::cmp::Reverse(upload.stored));
    let files = all.iter().filter_map(|(name, _)| {
        let file = File::find(&records, name)?;
        Some(StoredFile {
            until_ms: Some(file.until().saturating_mul(1000)).filter(|end| *end > now_ms)?,
            requests: file.requests().count(),
            url: file.upload.url,
            recording: file.upload.is_recording,
            owner: file.upload.owner.into(),
            size: file.upload.size,
            stored_ms: file.upload.stored.saturating_mul(1000),
            downloaded: Vec::from_iter(file.upload.downloaded.into_iter().map(String::from)),
        })
    });
    Json(StoredFiles {
        files: files.take(MAX_LISTED).collect(),
        total: all.len(),
        bytes: all.iter().map(|(_, upload)| upload.size).sum(),
    })
}
