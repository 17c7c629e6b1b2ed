use super::*;

#[tokio::test]
async fn a_file_goes_with_its_last_distribution_and_so_do_its_downloads() {
    let bench = Bench::new(Settings::default()).await;
    let name = bench.upload("ann", b"file").await.name();
    let end = |request| Grant::end(bench.store.records(), &Grant::key(&name, request));
    bench.grant(&name, "1", "bob", unix_time() + 3600);
    bench.grant(&name, "2", "eve", unix_time() + 3600);
    end("1");
    assert_eq!(bench.get("bob", &name).await.status, 404);
    let under_way = request("GET", &format!("/content/{name}"), "eve");
    let under_way = bench.respond(under_way, ()).await;
    assert_eq!(under_way.status(), 200);

    end("2");
    assert_eq!(bench.get("ann", &name).await.status, 404);
    eventually(|| bench.on_disk() == 0).await;
    assert!(to_bytes(under_way.into_body(), 100).await.is_err());
    bench.becomes_empty().await;
}

#[tokio::test]
async fn files_expire_without_a_controlling_function() {
    let bench = Bench::new(Settings::default()).await;
    let sent = bench.upload("ann", b"sent").await.name();
    let kept = bench.upload("ann", b"kept").await.name();
    bench.grant(&sent, "1", "bob", unix_time() + 1);
    let bench = bench.restart(Settings {
        unsent_s: 1.try_into().unwrap(),
        ..Settings::default()
    });
    bench.upload("ann", b"never sent").await.name();
    eventually(|| bench.on_disk() == 1).await;
    assert_eq!(bench.get("ann", &kept).await.body, "kept");
}

#[tokio::test]
async fn a_start_keeps_only_the_files_that_match_their_records() {
    let bench = Bench::new(Settings::default()).await;
    let mut names = Vec::new();
    for _ in 0..3 {
        names.push(bench.upload("ann", b"file").await.name());
    }
    let folder = bench.data.path().join("files");
    fs::remove_file(folder.join(&names[1])).unwrap();
    fs::write(folder.join(&names[2]), "fi").unwrap();
    fs::write(folder.join("a".repeat(32)), "half an upload").unwrap();
    fs::write(folder.join("notes.txt"), "not ours").unwrap();

    let bench = bench.restart(Settings::default());
    assert_eq!(bench.get("ann", &names[0]).await.body, "file");
    assert!(folder.join("notes.txt").exists());
    assert_eq!((bench.on_disk(), bench.server.counts().bytes), (2, 4));
    let records = bench.store.records().all::<mcx_store::files::Upload>();
    assert_eq!(records.len(), 1);
}

#[tokio::test]
async fn a_start_with_another_folder_or_database_destroys_nothing() {
    let bench = Bench::new(Settings::default()).await;
    let name = bench.upload("ann", b"file").await.name();
    bench.grant(&name, "1", "bob", unix_time() + 3600);
    let on = |store, data| Bench::on(Settings::default(), store, data);

    let other = on(bench.store.clone(), tempfile::tempdir().unwrap());
    let other = other.restart(Settings::default());
    assert_eq!(other.get("bob", &name).await.status, 404);
    assert_eq!(other.server.counts(), Counts::default());
    assert_eq!(bench.get("bob", &name).await.body, "file");

    bench.deleting.abort();
    let astray = on(Store::in_memory().await.unwrap(), bench.data);
    let astray = astray.restart(Settings::default());
    astray.deleting.abort();
    let bench = on(bench.store, astray.data);
    assert_eq!(bench.get("bob", &name).await.body, "file");

    // Its folder never comes back.
    bench.deleting.abort();
    Grant::end(other.store.records(), &Grant::key(&name, "1"));
    eventually(|| other.store.records().all::<Grant>().is_empty()).await;
    other.becomes_empty().await;
}
