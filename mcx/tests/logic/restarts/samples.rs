//! The stored formats, which every release must read.

use super::*;

/// Records as the first release with records wrote them.
#[test]
fn stored_samples_are_read() {
    const FAR_OFF: u64 = 6_000_000_000_000;
    let mut world = split(&["b"]);
    let put = |kind: &str, key: &str, json: &str| {
        let json = json.replace("END", &FAR_OFF.to_string());
        world
            .site
            .records
            .put_json(&format!("participating/{kind}"), key, 1, &json)
    };
    let client = r#"{"user":"sip:user-a@mcptt.mcx.test","id":"urn:uuid:a","protected":false,"local":"127.0.0.1",
        "settings":{"tag":"t1","expires_ms":END,"answers_automatically":true,"profile_index":null,"multiplex":null},
        "groups":[{"id":"sip:group-a@mcptt.mcx.test","state":"granted","expires_ms":END},
            {"id":"sip:group-b@mcptt.mcx.test","state":"asked","expires_ms":END},
            {"id":"sip:group-chat@mcptt.mcx.test","state":"leaving","expires_ms":END}],
        "publications":[{"tag":"t2","expires_ms":END,"of_aliases":false,"user":"sip:user-a@mcptt.mcx.test","client":"urn:uuid:a"}],
        "used_ms":null}"#;
    let registration = r#"{"instance":"urn:uuid:1","gruu":null,"identities":["sip:a@ims.mcx.test"],"expires_ms":END,"tagged":["mcptt"]}"#;
    put("registration", "sip:a@ims.mcx.test", registration);
    put("client", "mcptt sip:a@ims.mcx.test", client);
    put(
        "aliases",
        "mcptt sip:user-a@mcptt.mcx.test",
        r#"{"aliases":[{"id":"sip:alias-shared@mcptt.mcx.test","state":"granted","expires_ms":END}],"left_groups":[]}"#,
    );
    put(
        "withdrawal",
        "mcptt sip:user-c@mcptt.mcx.test sip:group-a@mcptt.mcx.test",
        r#"{"of_alias":false}"#,
    );
    put(
        "regroup",
        "mcptt sip:regroup@mcptt.mcx.test",
        r#"{"headers":[["Accept-Contact","*;+g.3gpp.mcptt"]],"info":"<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"/>",
        "preconfigured":"sip:group-a@mcptt.mcx.test","groups":[],"users":["sip:user-d@mcptt.mcx.test"]}"#,
    );
    put(
        "subscription",
        "1",
        r#"{"client":"mcptt sip:a@ims.mcx.test","expires_ms":END,
        "watch":{"package":"affiliation","user":"sip:user-a@mcptt.mcx.test","only":null},
        "dialog":{"event":"presence","hop":"ims.mcx.test","target":"sip:a@127.0.0.9","routes":["<sip:ims.mcx.test;lr>"],
        "from":"<sip:mcptt@participating.mcx.test>;tag=1","to":"<sip:a@ims.mcx.test>;tag=2","call_id":"c1",
        "contact":"<sip:mcptt@participating.mcx.test>","cseq":2048}}"#,
    );
    put(
        "bearer",
        "00000100F110",
        r#"{"tmgi":"00000100F110","qci":65,"service_areas":[0],"frequency":null,
        "address":"239.255.1.2","port":40000,"subchannels":8,"interface":null,"ttl":0,"old_name":false,"protected":false,
        "min_listeners":0,"musik":"explicit","report_suspension":true}"#,
    );
    // An expired registration, a protected client without its key, a stranger, and rubbish.
    put(
        "registration",
        "sip:e@ims.mcx.test",
        &registration.replace("END", "1"),
    );
    put(
        "client",
        "mcptt sip:e@ims.mcx.test",
        &client.replace("user-a", "user-e"),
    );
    put("registration", "sip:f@ims.mcx.test", registration);
    put(
        "client",
        "mcptt sip:f@ims.mcx.test",
        &client
            .replace("user-a", "user-f")
            .replace(r#"ed":false"#, r#"ed":true"#),
    );
    put("registration", "sip:z@ims.mcx.test", registration);
    put(
        "client",
        "mcptt sip:z@ims.mcx.test",
        &client.replace("user-a", "user-z"),
    );
    put("client", "mcptt sip:y@ims.mcx.test", "[1]");

    world.crash_participating();
    assert_eq!(world.participating.counts().clients, 2);
    let refresh = Request::new(Method::Subscribe, mcx_sip::Uri::parse(PSI).unwrap())
        .with_header("From", "<sip:a@ims.mcx.test>;tag=2")
        .with_header("To", "<sip:mcptt@participating.mcx.test>;tag=1")
        .with_header("Call-ID", "c1")
        .with_header("Event", "presence");
    assert_eq!(world.ask(refresh).status, 200);
    assert_eq!(world.after(1), "a MESSAGE; b MESSAGE");
    let counts = world.controlling.counts();
    assert_eq!((counts.affiliations, counts.activations), (3, 1));
    for (event, tag) in [("poc-settings", "t1"), ("presence", "t2")] {
        assert_eq!(
            world.send(publish("a", event, u32::MAX).with_header("SIP-If-Match", tag)),
            "a 200"
        );
    }
    world.sign_on("d", "automatic");
    assert_eq!(world.heard(), "d MESSAGE; d MESSAGE");
}
