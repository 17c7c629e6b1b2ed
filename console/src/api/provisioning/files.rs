//! Importing and exporting a lab.

use axum::{
    Json,
    body::Bytes,
    extract::{Query, State, rejection::QueryRejection},
    http::header,
    response::IntoResponse,
};
use mcx_provision::{Format, Import, Outcome};
use serde::Deserialize;
use utoipa::IntoParams;

use super::{
    Shared,
    refusals::{Refusals, Refused},
};

/// An unknown parameter is refused: a misspelt dry run must not be a real one.
#[derive(Default, Deserialize, IntoParams)]
#[serde(default, deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Importing {
    /// Tell what would change, and change nothing.
    dry_run: bool,
    /// Delete what the file does not have, of the kinds that its format holds.
    prune: bool,
    /// The encoding of a file that is not Unicode. By default, windows-1252.
    encoding: Option<String>,
    /// The upload that has the beginning of the file. The body is then its end.
    upload: Option<String>,
}

#[derive(Default, Deserialize, IntoParams)]
#[serde(default, deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Exporting {
    /// The whole lab as TOML, which is the default, or the users or the groups as CSV.
    format: Format,
    /// With passwords and keys. By default TOML has them, and CSV has not.
    secrets: Option<bool>,
}

/// Import a lab as TOML, or users or groups as CSV: the whole file, or nothing of it
#[utoipa::path(post, path = "/api/provision/import", tag = "provisioning", params(Importing),
    request_body(content = String, content_type = "application/octet-stream", description = "The file. Its content tells its format."),
    responses((status = 200, description = "What was changed, or would be.", body = Outcome), Refusals))]
pub(super) async fn import_lab(
    State(area): Shared,
    query: Result<Query<Importing>, QueryRejection>,
    body: Bytes,
) -> Result<Json<Outcome>, Refused> {
    let Importing {
        dry_run,
        prune,
        encoding,
        upload,
    } = query?.0;
    let file = area.uploads.finish(upload.as_deref(), &body)?;
    Ok(Json(
        area.lab
            .import(
                file,
                Import {
                    dry_run,
                    prune,
                    encoding,
                },
            )
            .await?,
    ))
}

/// Export the lab as TOML, or its users or groups as CSV
#[utoipa::path(get, path = "/api/provision/export", tag = "provisioning", params(Exporting),
    responses(
        (status = 200, description = "The file.", content((String = "application/toml"), (String = "text/csv"))),
        Refusals,
    ))]
pub(super) async fn export_lab(
    State(area): Shared,
    query: Result<Query<Exporting>, QueryRejection>,
) -> Result<impl IntoResponse, Refused> {
    let Exporting { format, secrets } = query?.0;
    let (kind, name) = match format {
        Format::Toml => ("application/toml", "lab.toml"),
        Format::Users => ("text/csv", "users.csv"),
        Format::Groups => ("text/csv", "groups.csv"),
    };
    let headers = [
        (header::CONTENT_TYPE, format!("{kind}; charset=utf-8")),
        (
            header::CONTENT_DISPOSITION,
            format!("attachment; filename=\"{name}\""),
        ),
        (header::CACHE_CONTROL, "no-store".to_owned()),
    ];
    let with_secrets = secrets.unwrap_or(format.has_secrets_by_default());
    Ok((headers, area.lab.export(format, with_secrets).await))
}
