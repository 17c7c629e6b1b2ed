use super::*;

fn to_group(id: &str) -> String {
    format!(
        "<request-type>group-fd</request-type>\
         <mcdata-request-uri type='Normal'><mcdataURI>sip:{id}@x.test</mcdataURI></mcdata-request-uri>"
    )
}

#[tokio::test]
async fn any_bytes_come_back_and_the_201_follows_the_record() {
    let bench = Bench::new(Settings::default()).await;
    let large = Vec::from_iter((0..700_001_u32).map(|n| (n ^ n >> 9) as u8));
    for file in [&b""[..], b"\r\n--b--\r\n", &large] {
        let name = bench.upload("ann", file).await.name();
        assert_eq!(bench.store.records().pending(), 0);
        assert!(bench.get("ann", &name).await.body == file);
    }
    let counts = bench.server.counts();
    assert_eq!((counts.files, counts.bytes), (3, 700_010));
    assert!(bench.tap.finding_counts().is_empty());
}

#[tokio::test]
async fn a_clients_names_lead_to_no_path() {
    let bench = Bench::new(Settings::default()).await;
    let body = String::from_utf8(whole("ann", ONE_TO_ONE, b"x")).unwrap();
    let named = "Content-Disposition: attachment; filename=\"../up\"\r\nContent-Length";
    let request = post("ann").uri("/content/../up");
    let answer = bench.send(request, body.replace("Content-Length", named));
    let name = answer.await.name();
    assert!(bench.data.path().join("files").join(&name).is_file());
    assert_eq!(fs::read_dir(bench.data.path()).unwrap().count(), 1);
    for path in [format!("../files/{name}"), format!("..%2Ffiles%2F{name}")] {
        assert_eq!(bench.get("ann", &path).await.status, 404);
    }
}

#[tokio::test]
async fn permissions_and_sizes_are_those_of_the_documents() {
    let bench = Bench::new(Settings::default()).await;
    let (group, regroup) = (to_group("g"), to_group("regroup"));
    for (name, params, size, status) in [
        ("ann", ONE_TO_ONE, SERVICE_LIMIT, 201),
        ("ann", ONE_TO_ONE, SERVICE_LIMIT + 1, 413),
        ("ann", &group, GROUP_LIMIT, 201),
        ("ann", &group, GROUP_LIMIT + 1, 413),
        ("ann", &regroup, SERVICE_LIMIT, 201),
        ("ann", &regroup, SERVICE_LIMIT + 1, 413),
        ("eve", &regroup, 1, 403),
        ("ann", "<request-type>group-sds</request-type>", 1, 400),
        ("bob", &group, 1, 403),
        ("eve", ONE_TO_ONE, 1, 403),
    ] {
        for length in [Some(size), None] {
            let body = [opening(name, params, length), vec![0; size], CLOSING.into()];
            let answer = bench.send(post(name), body.concat()).await;
            assert_eq!(answer.status, status, "{name} {params} {length:?}");
        }
    }
    let in_anns_name = bench.send(post("bob"), whole("ann", ONE_TO_ONE, b"x"));
    assert_eq!(in_anns_name.await.status, 403);
    assert_eq!((bench.on_disk(), bench.server.counts().files), (6, 6));
    let findings = Vec::from_iter(bench.tap.finding_counts());
    assert_eq!(findings, [("upload-file-length", 3)]);
}

#[tokio::test]
async fn a_file_before_its_information_meets_the_same_limit() {
    let bench = Bench::new(Settings::default()).await;
    let info = String::from_utf8(opening("ann", &to_group("g"), None)).unwrap();
    let (info, fields) = info.split_at(info.rfind("\r\n--b").unwrap());
    for (size, status) in [(GROUP_LIMIT, 201), (GROUP_LIMIT + 1, 413)] {
        let body = format!("{fields}{}\r\n{info}{CLOSING}", "x".repeat(size));
        assert_eq!(bench.send(post("ann"), body).await.status, status);
    }
    assert_eq!(bench.on_disk(), 1);
}

#[tokio::test]
async fn a_refused_or_broken_upload_leaves_nothing() {
    let bench = Bench::new(Settings::default()).await;
    let good = String::from_utf8(whole("ann", ONE_TO_ONE, b"file")).unwrap();
    let octets = "application/octet-stream";
    let external = "message/external-body; access-type=URL; URL=\"https://store.invalid/a\"";
    let encoded = format!("{octets}\r\nContent-Transfer-Encoding: base64");
    for (body, status) in [
        (good.replace(CLOSING, ""), 400),
        (good.replace("file", "fi"), 400),
        (good.replace("file", "files"), 400),
        (good.replace("--b--", "--b\r\n\r\nsecond\r\n--b--"), 400),
        (good.replace("mcdata-info+xml", "other+xml"), 400),
        (good.replace("</mcdatainfo>", ""), 400),
        (good.replace(octets, external), 501),
        (good.replace(octets, &encoded), 415),
        (
            good.replace("Length: 4", "Length: 18446744073709551615"),
            413,
        ),
        (good.replace("<mcdatainfo", &" ".repeat(70_000)), 413),
    ] {
        let answer = bench.send(post("ann"), body).await;
        assert_eq!(answer.status, status, "{:?}", answer.body);
        assert_eq!(answer.header("connection"), "close");
    }
    let plain = request("POST", "/content", "ann");
    assert_eq!(bench.send(plain, good).await.status, 415);

    let (_pieces, dropped) = bench.begin("ann", 1000).await;
    dropped.abort();
    bench.becomes_empty().await;
}

#[tokio::test]
async fn without_the_database_no_file_is_accepted() {
    let bench = Bench::new(Settings::default()).await;
    bench.store.close().await;
    assert_eq!(bench.upload("ann", b"file").await.status, 503);
    bench.becomes_empty().await;
}

#[tokio::test]
async fn quotas_count_the_uploads_that_are_under_way() {
    let settings = Settings {
        quota_mib: 2,
        user_quota_mib: 1,
        max_files_per_user: 3,
        max_transfers_per_user: 2,
        ..Settings::default()
    };
    let bench = Bench::new(settings).await;
    let refusal = async |bench: &Bench, name, size, status, words: &str| {
        let answer = bench.upload(name, &vec![0; size]).await;
        let hint = String::from_utf8_lossy(&answer.body);
        assert!(answer.status == status && hint.contains(words), "{hint}");
    };
    let (pieces, status) = bench.begin("ann", 1 << 20).await;
    pieces.send(vec![0; 1 << 20]).await.unwrap();
    eventually(|| bench.server.counts().bytes > 1 << 19).await;
    refusal(&bench, "ann", 1 << 19, 507, "raise user_quota_mib").await;
    let (second, broken) = bench.begin("ann", 0).await;
    refusal(&bench, "ann", 0, 429, "2 transfers").await;
    drop(second);
    assert_eq!(broken.await.unwrap(), 400);
    pieces.send(CLOSING.into()).await.unwrap();
    drop(pieces);
    assert_eq!(status.await.unwrap(), 201);

    for _ in 0..3 {
        bench.upload("bob", b"x").await.name();
    }
    refusal(&bench, "bob", 1, 507, "raise max_files_per_user").await;
    let bench = bench.restart(Settings {
        quota_mib: 1,
        ..Settings::default()
    });
    refusal(&bench, "bob", 1, 507, "raise quota_mib").await;
    let bench = bench.restart(Settings {
        max_files: 4,
        ..Settings::default()
    });
    refusal(&bench, "bob", 1, 507, "raise max_files ").await;
}

#[tokio::test]
async fn a_size_that_is_only_announced_takes_no_room() {
    let bench = Bench::new(Settings {
        quota_mib: 1,
        ..Settings::default()
    })
    .await;
    let file_first = |length: usize| {
        format!(
            "--b\r\nContent-Type: application/octet-stream\r\nContent-Length: {length}\r\n\r\nx"
        )
    };
    let _admitted = bench.begin("bob", 1 << 20).await;
    let _unadmitted = bench.begin_with("eve", file_first(1 << 20).into()).await;
    bench.upload("ann", b"file").await.name();
    for (name, status) in [("eve", 403), ("ann", 507)] {
        let answer = bench.send(post(name), file_first((1 << 20) + 1)).await;
        assert_eq!(answer.status, status);
    }
}
