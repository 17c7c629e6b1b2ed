use super::*;

#[tokio::test]
async fn only_the_sender_and_the_recipients_read_a_file() {
    let bench = Bench::new(Settings::default()).await;
    let name = bench.upload("ann", b"<script>").await.name();
    assert_eq!(bench.get("bob", &name).await.status, 403);
    bench.grant(&name, "1", "bob", unix_time() + 3600);
    assert_eq!(bench.get("eve", &name).await.status, 403);
    let start = request("GET", &format!("/content/{name}"), "ann").header("Range", "bytes=0-6");
    assert_eq!(bench.send(start, ()).await.status, 206);
    let answer = bench.get("bob", &name).await;
    let upload: mcx_store::files::Upload = bench.store.records().get(&name).unwrap();
    assert_eq!(upload.downloaded, [user("bob")].into());
    assert_eq!(answer.body, "<script>");
    for (header, value) in [
        ("content-type", "application/octet-stream"),
        ("content-disposition", "attachment"),
        ("x-content-type-options", "nosniff"),
        ("content-security-policy", "sandbox; default-src 'none'"),
    ] {
        assert_eq!(answer.header(header), value);
    }

    let path = format!("/content/{name}");
    let speech = token("ann", "3gpp:mc:ptt_service");
    for (token, status) in [("", 403), ("Bearer x", 401), (&speech, 403)] {
        for method in ["GET", "HEAD", "POST"] {
            let request = Request::builder().method(method).uri(&path);
            let answer = bench.send(request.header("Authorization", token), ());
            assert_eq!(answer.await.status, status, "{method} {token}");
        }
    }
}

#[tokio::test]
async fn ranges_and_preconditions_select_what_comes() {
    let bench = Bench::new(Settings::default()).await;
    let name = bench.upload("ann", b"0123456789").await.name();
    let path = format!("/content/{name}");
    let head = request("HEAD", &path, "ann").header("Range", "bytes=1-2");
    let head = bench.send(head, ()).await;
    assert_eq!((head.status, head.header("content-length")), (200, "10"));
    let (tag, date) = (head.header("etag"), head.header("last-modified"));
    let (weak, old) = (format!("W/{tag}"), "Sun, 06 Nov 1994 08:49:37 GMT");
    let get = async |headers: &[(&str, &str)]| {
        let add = |request: Builder, (name, value): &(&str, &str)| request.header(*name, *value);
        let request = headers.iter().fold(request("GET", &path, "ann"), add);
        bench.send(request, ()).await
    };

    for (range, content, described) in [
        ("bytes=0-0", "0", "0-0"),
        ("bytes=7-", "789", "7-9"),
        ("Bytes=-2", "89", "8-9"),
        ("bytes=-11", "0123456789", "0-9"),
        ("bytes=8-99999999999999999999", "89", "8-9"),
        ("bytes=4-5, 2-3,20-", "2345", "2-5"),
    ] {
        let answer = get(&[("Range", range)]).await;
        assert_eq!((answer.status, &*answer.body), (206, content.as_bytes()));
        let described = format!("bytes {described}/10");
        assert_eq!(answer.header("content-range"), described);
    }
    for range in ["bytes=10-", "bytes=-0", "bytes=11-12"] {
        let answer = get(&[("Range", range)]).await;
        assert_eq!(answer.status, 416);
        assert_eq!(answer.header("content-range"), "bytes */10");
    }
    for range in [
        "bytes=2-1",
        "bytes=0-0,-1",
        "bytes=",
        "bytes=+1-",
        "lines=1-2",
    ] {
        assert_eq!(get(&[("Range", range)]).await.body, "0123456789", "{range}");
    }
    let part = ("Range", "bytes=1-");
    for (headers, status) in [
        (&[("If-Range", tag), part][..], 206),
        (&[("If-Range", date), part], 206),
        (&[("If-Range", &weak), part], 200),
        (&[("If-Range", old), part], 200),
        (&[("If-Match", "*")], 200),
        (&[("If-Match", &weak)], 412),
        (&[("If-Match", tag), ("If-Unmodified-Since", old)], 200),
        (&[("If-Unmodified-Since", old)], 412),
        (&[("If-None-Match", &format!("\"a\", {weak}")), part], 304),
        (
            &[("If-None-Match", "\"a\""), ("If-Modified-Since", date)],
            200,
        ),
        (&[("If-Modified-Since", date)], 304),
        (&[("If-Modified-Since", old)], 200),
    ] {
        assert_eq!(get(headers).await.status, status, "{headers:?}");
    }
}
