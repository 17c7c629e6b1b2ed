//! A live call and its KPIs, through the console of a split core.

use std::{fs, process::Stdio};

use serde_json::{Value, json};

use crate::{
    curl::curl,
    judges,
    lab::{Lab, Process, eventually, mcx},
};

fn api(lab: &Lab, method: &str, route: &str) -> (u16, Value) {
    let token = format!("Authorization: Bearer {}", lab.pixit("admin.token"));
    let url = format!("{}/api/{route}", lab.pixit("admin.url"));
    let answer = curl(lab, &url, &["-X", method, "-H", &token], &[]);
    (
        answer.status,
        serde_json::from_str(&answer.body).unwrap_or_default(),
    )
}

fn ue(lab: &Lab, words: &str) -> Process {
    let mut command = mcx();
    command.current_dir(lab.path("")).stdout(Stdio::null());
    command
        .args(["ue", "--pixit", "data/pixit.toml"])
        .args(words.split(' '));
    Process(command.spawn().unwrap())
}

/// How many samples the series with these IDs have together.
fn samples(lab: &Lab, ids: &[&str]) -> u64 {
    let (_, answer) = api(lab, "GET", "kpis");
    assert_eq!(answer["missing"], json!([]));
    let all = answer["kpis"].as_array().unwrap().iter();
    all.filter(|kpi| ids.iter().any(|id| kpi["id"] == *id))
        .map(|kpi| kpi["count"].as_u64().unwrap())
        .sum()
}

#[test]
fn the_console_shows_a_talker_revokes_its_floor_and_gathers_the_kpis() {
    let Some(database) = judges::postgres("the console follows a call across nodes") else {
        return;
    };
    let url = database.url();
    let mut nodes = [
        "sip-core,participating,idms,kms,cms,gms,console",
        "controlling --shard 1/2",
        "controlling --shard 2/2",
        "floor-server",
    ]
    .map(|roles| {
        let flags = ["--database", &url, "--roles"].into_iter();
        Lab::begin("", &Vec::from_iter(flags.chain(roles.split(' '))))
    });
    nodes.iter_mut().for_each(Lab::await_ready);
    let lab = &nodes[0];
    let (a, group) = (
        lab.pixit("users.A.mcptt_id"),
        lab.pixit("groups.A.mcptt_id"),
    );
    let get = |route: &str| api(lab, "GET", route).1;

    // 28 s of frames at 6.6 kbit/s, which is less than T2 (RFC 4867 5).
    let frame = [&[0x04][..], &[0; 17]].concat();
    fs::write(
        lab.path("long.awb"),
        [b"#!AMR-WB\n".to_vec(), frame.repeat(1400)].concat(),
    )
    .unwrap();
    let _b = ue(lab, "echo --user B");
    eventually("B's affiliation", || {
        get("clients").to_string().contains(group).then_some(())
    });
    let _a = ue(lab, "call group A --user A --emergency --play long.awb");
    let call = eventually("A's floor", || {
        Some(get("calls")[0].clone()).filter(|call| call["talkers"] == json!([a]))
    });
    assert_eq!(
        (&call["emergency"], &call["queue"]),
        (&json!(true), &json!([]))
    );
    // Both shards know of it, and only its owner lists it.
    let emergency = json!({"service": "mcptt", "group": group, "call": call["id"], "emergency": true,
        "imminent_peril": false, "raised_by": [a], "alerts": []});
    assert_eq!(
        get("emergencies"),
        json!({"emergencies": [emergency], "missing": []})
    );

    let _c = ue(lab, "answer --user C");
    eventually("C's late entry", || {
        (samples(lab, &["4a", "4b"]) == 1).then_some(())
    });
    assert_eq!(
        [samples(lab, &["1-priority"]), samples(lab, &["3"])],
        [1, 1]
    );

    let id = call["id"].as_str().unwrap();
    let revoke = |user| {
        let name = lab.pixit(&format!("users.{user}.username"));
        api(lab, "DELETE", &format!("calls/{id}/floor?user={name}")).0
    };
    assert_eq!(["B", "A"].map(revoke), [409, 204]);
    // B asks for the floor to play A back, perhaps after A has ended the emergency.
    eventually("B's access", || {
        (samples(lab, &["1", "1-priority"]) == 2).then_some(())
    });
    let trace = get(&format!("traces?call={id}&kinds=floor,media&limit=500")).to_string();
    for words in [
        "Floor Revoke",
        &format!("packets from {a}"),
        " lost, jitter ",
    ] {
        assert!(trace.contains(words), "{words}: {trace}");
    }

    assert_eq!(api(lab, "DELETE", "kpis"), (200, json!({"missing": []})));
    assert_eq!(samples(lab, &["1", "1-priority", "4a", "4b"]), 0);
}
