//! Conformance runs.

mod kept;
mod suite;

use std::{io, sync::Arc};

use axum::{
    Json, Router,
    body::Bytes,
    extract::{self, Path, rejection::PathRejection},
    http::{StatusCode, header},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use tokio::task::spawn_blocking;
use utoipa::OpenApi;

use self::kept::{Listed, Runs};
pub use self::suite::{
    Case, Details, Opened, Order, Outcome, Progress, Protection, Purpose, Run, State, Suite, Target,
};
use crate::error::{Error, Problem};

const MAX_GLOBS: usize = 200;
const MAX_GLOB: usize = 100;

type Shared = extract::State<Arc<Runs>>;
type Named<T> = Result<Path<T>, PathRejection>;

#[derive(OpenApi)]
#[openapi(paths(
    list_cases,
    list_runs,
    start_run,
    get_run,
    cancel_run,
    get_run_report,
    get_result,
    get_result_message,
    get_result_capture
))]
pub(super) struct Description;

/// The routes of this area.
pub fn router(suite: impl Suite + 'static) -> Router {
    let under = |rest| format!("/api/conformance/runs/{{run}}{rest}");
    Router::new()
        .route("/api/conformance/cases", get(list_cases))
        .route("/api/conformance/runs", get(list_runs).post(start_run))
        .route(&under(""), get(get_run))
        .route(&under("/cancellation"), post(cancel_run))
        .route(&under("/report.html"), get(get_run_report))
        .route(&under("/results/{result}"), get(get_result))
        .route(
            &under("/results/{result}/messages/{row}"),
            get(get_result_message),
        )
        .route(
            &under("/results/{result}/capture.pcapng"),
            get(get_result_capture),
        )
        .with_state(Arc::new(Runs::new(Box::new(suite))))
}

/// List the test cases
#[utoipa::path(get, path = "/api/conformance/cases", tag = "conformance",
    responses((status = 200, description = "Every case, in the order of a run.", body = [Case])))]
async fn list_cases(runs: Shared) -> Json<Vec<Case>> {
    Json(runs.suite.cases())
}

/// List the runs
#[utoipa::path(get, path = "/api/conformance/runs", tag = "conformance",
    responses((status = 200, description = "The last five, the newest first.", body = [Listed])))]
async fn list_runs(runs: Shared) -> Json<Vec<Listed>> {
    Json(runs.list())
}

/// Start a run
#[utoipa::path(post, path = "/api/conformance/runs", tag = "conformance", request_body = Order,
    responses(
        (status = 201, description = "It is under way.", body = Listed),
        (status = 400, description = "The body is malformed, or chooses no case.", body = Problem),
        (status = 409, description = "Another run is under way, or this core cannot be tested.", body = Problem),
    ))]
async fn start_run(runs: Shared, body: Bytes) -> Result<Response, Error> {
    let order: Order = serde_json::from_slice(&body).map_err(|error| {
        Error::bad_request(format!(
            "the body is no order for a run: {error}; send {{}} to run every case"
        ))
    })?;
    if order.cases.len() > MAX_GLOBS || order.cases.iter().any(|glob| glob.len() > MAX_GLOB) {
        return Err(Error::bad_request(format!(
            "cases takes at most {MAX_GLOBS} globs of {MAX_GLOB} octets"
        )));
    }
    let run = runs.start(order)?;
    let location = [(
        header::LOCATION,
        format!("/api/conformance/runs/{}", run.id),
    )];
    Ok((StatusCode::CREATED, location, Json(run)).into_response())
}

/// Follow a run
#[utoipa::path(get, path = "/api/conformance/runs/{run}", tag = "conformance",
    params(("run" = u64, Path, description = "The run's `id`.")),
    responses(
        (status = 200, description = "Its state, and its results so far.", body = Listed),
        (status = 404, description = "No such run is kept.", body = Problem),
    ))]
async fn get_run(runs: Shared, id: Named<String>) -> Result<Json<Listed>, Error> {
    Ok(Json(runs.get(&id?)?.listed()))
}

/// Cancel a run
///
/// The case under way is broken off and cleans up. The results stay. A run that is over is left as it is.
#[utoipa::path(post, path = "/api/conformance/runs/{run}/cancellation", tag = "conformance",
    params(("run" = u64, Path, description = "The run's `id`.")),
    responses(
        (status = 202, description = "It is about to end.", body = Listed),
        (status = 404, description = "No such run is kept.", body = Problem),
    ))]
async fn cancel_run(runs: Shared, id: Named<String>) -> Result<Response, Error> {
    let kept = runs.get(&id?)?;
    kept.run.cancel();
    Ok((StatusCode::ACCEPTED, Json(kept.listed())).into_response())
}

/// Download a run's report
#[utoipa::path(get, path = "/api/conformance/runs/{run}/report.html", tag = "conformance",
    params(("run" = u64, Path, description = "The run's `id`.")),
    responses(
        (status = 200, description = "One file that opens offline, with each ladder.", content_type = "text/html"),
        (status = 404, description = "No such run is kept.", body = Problem),
    ))]
async fn get_run_report(runs: Shared, id: Named<String>) -> Result<Response, Error> {
    let run = runs.get(&id?)?.run;
    let html = aside(move || run.report()).await?;
    file("report.html", "text/html; charset=utf-8", html)
}

/// Read a result's steps and ladder
#[utoipa::path(get, path = "/api/conformance/runs/{run}/results/{result}", tag = "conformance",
    params(
        ("run" = u64, Path, description = "The run's `id`."),
        ("result" = usize, Path, description = "Its place in `results`, from 0."),
    ),
    responses(
        (status = 200, description = "The result in full.", body = Details),
        (status = 404, description = "There is no such run or result.", body = Problem),
    ))]
async fn get_result(runs: Shared, path: Named<(String, String)>) -> Result<Json<Details>, Error> {
    let Path((id, result)) = path?;
    let details = of_result(&runs, &id, &result, |run, result| run.details(result));
    Ok(Json(details.await?))
}

/// Read a message of a result
#[utoipa::path(get, path = "/api/conformance/runs/{run}/results/{result}/messages/{row}", tag = "conformance",
    params(
        ("run" = u64, Path, description = "The run's `id`."),
        ("result" = usize, Path, description = "Its place in `results`, from 0."),
        ("row" = String, Path, description = "The `id` of a row that is not a step."),
    ),
    responses(
        (status = 200, description = "The message. For a burst of speech, its first packet.", body = Opened),
        (status = 404, description = "There is no such run, result or message.", body = Problem),
    ))]
async fn get_result_message(
    runs: Shared,
    path: Named<(String, String, String)>,
) -> Result<Json<Opened>, Error> {
    let Path((id, result, row)) = path?;
    let opened = of_result(&runs, &id, &result, move |run, at| run.message(at, &row));
    Ok(Json(opened.await?))
}

/// Download a result's capture
#[utoipa::path(get, path = "/api/conformance/runs/{run}/results/{result}/capture.pcapng", tag = "conformance",
    params(
        ("run" = u64, Path, description = "The run's `id`."),
        ("result" = usize, Path, description = "Its place in `results`, from 0."),
    ),
    responses(
        (status = 200, description = "All that the UEs sent and received, with their tokens.", content_type = "application/x-pcapng"),
        (status = 404, description = "There is no such run or result.", body = Problem),
    ))]
async fn get_result_capture(
    runs: Shared,
    path: Named<(String, String)>,
) -> Result<Response, Error> {
    let Path((id, result)) = path?;
    let (name, capture) = of_result(&runs, &id, &result, |run, at| run.capture(at)).await?;
    file(&name, "application/x-pcapng", capture)
}

async fn of_result<T: Send + 'static>(
    runs: &Runs,
    id: &str,
    result: &str,
    read: impl FnOnce(&dyn Run, usize) -> Option<T> + Send + 'static,
) -> Result<T, Error> {
    let (run, index) = (runs.get(id)?.run, result.parse().ok());
    aside(move || read(&*run, index?)).await?.ok_or_else(|| {
        Error::not_found(format!(
            "run {id} has no result {result:?}, or that has no such message; results count from 0"
        ))
    })
}

/// Decrypting and packing take long enough to hold calls up.
async fn aside<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, Error> {
    spawn_blocking(work).await.map_err(unwritten)
}

fn file(
    name: &str,
    media_type: &str,
    content: io::Result<impl IntoResponse>,
) -> Result<Response, Error> {
    let disposition = format!("attachment; filename=\"{name}\"");
    let headers = [
        (header::CONTENT_TYPE, media_type),
        (header::CONTENT_DISPOSITION, &disposition),
    ];
    Ok((headers, content.map_err(unwritten)?).into_response())
}

fn unwritten(error: impl std::fmt::Display) -> Error {
    let hint = format!("the answer could not be written: {error}");
    Error::new(500, "RFC 7231 6.6.1", hint)
}
