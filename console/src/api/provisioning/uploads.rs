//! Files that are larger than one request may be, and so come in parts.

use std::collections::VecDeque;

use axum::{
    Json,
    body::Bytes,
    extract::{Query, State, rejection::QueryRejection},
};
use mcx_provision::MAX_FILE_BYTES;
use mcx_security::random;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{
    Shared,
    refusals::{Refusals, Refused},
};
use crate::error::{Error, Problem};

/// The oldest gives way to one more.
const MAX_UPLOADS: usize = 2;

/// The parts that have come so far, by upload.
#[derive(Default)]
pub(super) struct Uploads(Mutex<VecDeque<(String, Vec<u8>)>>);

/// A file that comes in parts.
#[derive(Default, Deserialize, Serialize, IntoParams, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Upload {
    /// The name that the first part was given. The first part has none.
    upload: Option<String>,
}

/// Send a part of a large file; its last part goes with the import
#[utoipa::path(post, path = "/api/provision/uploads", tag = "provisioning", params(Upload),
    request_body(content = String, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "The upload, to name with the next part.", body = Upload),
        (status = 413, description = "The file is larger than 64 MiB.", body = Problem),
        Refusals,
    ))]
pub(super) async fn upload_part(
    State(area): Shared,
    query: Result<Query<Upload>, QueryRejection>,
    body: Bytes,
) -> Result<Json<Upload>, Refused> {
    let name = query?.0.upload;
    let file = area.uploads.finish(name.as_deref(), &body)?;
    let name = name.unwrap_or_else(|| random::alphanumeric(16));
    let mut uploads = area.uploads.0.lock();
    if uploads.len() == MAX_UPLOADS {
        uploads.pop_front();
    }
    uploads.push_back((name.clone(), file));
    Ok(Json(Upload { upload: Some(name) }))
}

impl Uploads {
    /// Takes what has come of the upload `name`, and appends `part`.
    pub(super) fn finish(&self, name: Option<&str>, part: &[u8]) -> Result<Vec<u8>, Error> {
        let mut file = Vec::new();
        if let Some(name) = name {
            let mut uploads = self.0.lock();
            let place = uploads.iter().position(|(other, _)| other == name);
            let upload = place.and_then(|place| uploads.remove(place));
            (_, file) = upload
                .ok_or_else(|| Error::not_found("there is no such upload; send the file again"))?;
        }
        if file.len() + part.len() > MAX_FILE_BYTES {
            let hint = format!(
                "the file is larger than {} MiB; split it",
                MAX_FILE_BYTES >> 20
            );
            return Err(Error::new(413, "RFC 7231 6.5.11", hint));
        }
        file.extend(part);
        Ok(file)
    }
}
