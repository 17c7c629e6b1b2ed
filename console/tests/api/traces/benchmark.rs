//! How fast the pages' routes answer from a day's trace, and what that trace takes of memory.

use std::{
    fs,
    path::Path,
    time::{Duration, Instant},
};

use futures_util::StreamExt;
use mcx_console::checklist::{self, Core};
use mcx_store::{Role, Store};
use mcx_trace::{Settings, Tap};

use super::{
    day::{Day, USERS},
    lab::Lab,
};

const MESSAGES: usize = 100_000;
const LIMIT: Duration = Duration::from_millis(200);

fn resident_mib() -> f64 {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let line = status
        .lines()
        .find(|line| line.starts_with("RssAnon:"))
        .unwrap();
    line.split_whitespace()
        .nth(1)
        .unwrap()
        .parse::<f64>()
        .unwrap()
        / 1024.0
}

/// The slowest of five runs of `work`.
async fn slowest(name: &str, work: impl AsyncFn()) -> Duration {
    let mut slowest = Duration::ZERO;
    for _ in 0..5 {
        let start = Instant::now();
        work().await;
        slowest = slowest.max(start.elapsed());
    }
    println!("{:>8.1} ms  {name}", slowest.as_secs_f64() * 1000.0);
    slowest
}

async fn first_byte(lab: &Lab, path: &str) {
    let response = lab.begin("GET", path).await;
    assert_eq!(response.status(), 200, "{path}");
    let first = response.into_body().into_data_stream().next().await;
    assert!(!first.unwrap().unwrap().is_empty(), "{path}");
}

/// The paths of the files in `folder`, which is served at `path`.
fn files(folder: &Path, path: &str) -> Vec<String> {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(Result::unwrap)
        .flat_map(|entry| {
            let path = format!("{path}/{}", entry.file_name().display());
            match entry.path().is_dir() {
                true => files(&entry.path(), &path),
                false => vec![path],
            }
        });
    paths.collect()
}

/// Each page's shell, and then all assets in a row, which is more than any page loads.
async fn slowest_of_pages(lab: &Lab) -> Duration {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("assets");
    let mut assets = files(&folder, "/console/assets");
    let pages = assets.iter().filter_map(|path| {
        path.strip_prefix("/console/assets/pages/")?
            .strip_suffix(".js")
    });
    let mut worst = Duration::ZERO;
    for page in pages.filter(|name| !name.contains('/')) {
        let path = format!("/console/{page}");
        worst = worst.max(slowest(&path, async || drop(lab.text(&path).await)).await);
    }
    assert!(worst > Duration::ZERO, "no page was found");
    assets.extend(["js", "css"].map(|kind| format!("/console/assets/ladder.{kind}")));
    let load = async || {
        for asset in &assets {
            lab.text(asset).await;
        }
    };
    worst.max(slowest(&format!("all {} assets", assets.len()), load).await)
}

async fn lab() -> Lab {
    let core = Core {
        roles: [Role::Idms, Role::Kms, Role::Cms, Role::Participating].into(),
        is_protected: true,
        endpoints: Box::new(Default::default),
        client_id: "app",
        ca_certificate: String::new(),
        store: Store::in_memory().await.unwrap(),
    };
    let names = (0..USERS).map(|n| format!("user-{n}"));
    Lab::with_areas(Tap::default(), names, |context| {
        checklist::router(context, core)
    })
}

/// The growth includes the findings, and then what the allocator keeps of the queries' work.
async fn assert_bounded(day: &mut Day<'_>, empty_mib: f64) {
    let bound_mib = (Settings::default().budget_bytes >> 20) as f64;
    for (rounds, is_read, allowance) in [(1..=6, false, 1.05), (7..=10, true, 1.15)] {
        let mut most_mib = 0.0_f64;
        for round in rounds {
            day.run(MESSAGES * round);
            if is_read {
                day.lab.text("/api/traces?user=user-7").await;
            }
            most_mib = most_mib.max(resident_mib() - empty_mib);
        }
        let messages = day.messages;
        println!(
            "{messages} messages, read: {is_read}: {most_mib:.0} MiB for a bound of {bound_mib}"
        );
        assert!(most_mib < bound_mib * allowance);
    }
    let snapshot = day.lab.tap.snapshot();
    assert!(snapshot.evicted > 4 * snapshot.entries().len() as u64);
}

#[tokio::test]
#[ignore = "a benchmark: docs/trace.md has the command"]
async fn pages_answer_in_200_ms_and_memory_stays_at_its_bound() {
    let lab = lab().await;
    let (empty_mib, mut day) = (resident_mib(), Day::new(&lab));
    assert_bounded(&mut day, empty_mib).await;

    lab.tap.clear_trace();
    (day.messages, day.calls) = (0, 0);
    day.run(MESSAGES);
    let page = lab.get("/api/traces?q=CipherValue").await;
    assert_eq!(
        page["memory"]["evicted"], 0,
        "the default bound must hold them all"
    );
    println!(
        "{} messages of {} calls: {}",
        day.messages, day.calls, page["memory"]
    );
    assert!(lab.times("call=call-7&internal=true").await.len() > 70);
    assert_eq!(lab.times("user=user-7").await.len(), 200);

    let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
    let mut worst = slowest_of_pages(&lab).await;
    for path in [
        "/api/traces",
        &format!("/api/traces?after={}", text(&page["after"])),
        &format!("/api/traces?before={}", text(&page["before"])),
        "/api/traces?limit=2000&internal=true",
        "/api/traces?user=user-7",
        "/api/traces?user=192.0.2.9",
        "/api/traces?user=nobody",
        "/api/traces?call=outer-7-0-5f0c7a9e41b2d368&internal=true",
        "/api/traces?kinds=fault&limit=12",
        "/api/traces?kinds=floor&q=in-no-message",
        "/api/traces?q=mcpttURI",
        "/api/traces?q=in-no-message&internal=true",
        "/api/traces?q=z9hG4bK5f0c7a9e41b2d369&internal=true&user=192.0.2.9",
        &format!("/api/traces/entries/{}", text(&page["rows"][0]["id"])),
        "/api/traces/calls",
        "/api/findings",
        "/api/findings?user=user-7",
        "/api/checklist",
        "/api/users/user-7/checklist",
        "/api/kpis",
    ] {
        worst = worst.max(slowest(path, async || drop(lab.text(path).await)).await);
    }
    for path in [
        "/api/traces/capture.pcapng?internal=true",
        "/api/traces/capture.pcapng?internal=true&form=decrypted",
        "/api/traces/capture.pcapng?internal=true&q=in-no-message",
        "/api/traces/export.csv?internal=true",
        "/api/findings/report.html?client=user-7",
        "/api/findings/report.csv?client=user-7",
    ] {
        let name = format!("{path}, to the first byte");
        worst = worst.max(slowest(&name, async || first_byte(&lab, path).await).await);
    }

    assert!(worst < LIMIT, "the slowest took {worst:?}");
}
