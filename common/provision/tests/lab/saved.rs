//! Files as people save them.

use super::*;

type Saving = fn(&str) -> Vec<u8>;

const ANY_FILE: [(&str, Saving); 8] = [
    ("separate accents and no-break spaces", |text| {
        text.replace('ü', "u\u{308}")
            .replace("Ann ", "Ann\u{A0}")
            .into()
    }),
    ("byte-order mark", |text| format!("\u{FEFF}{text}").into()),
    ("UTF-16LE", |text| {
        format!("\u{FEFF}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect()
    }),
    ("UTF-16BE without a mark", |text| {
        text.encode_utf16().flat_map(u16::to_be_bytes).collect()
    }),
    ("Windows-1252", |text| {
        text.chars().map(|c| u8::try_from(c).unwrap()).collect()
    }),
    ("CRLF", |text| text.replace('\n', "\r\n").into()),
    ("CR", |text| text.replace('\n', "\r").into()),
    ("blank rows", |text| {
        format!("\n{}", text.replace('\n', "\n \n")).into()
    }),
];

const CSV: [(&str, Saving); 9] = [
    ("semicolons", |text| separated(text, b';').into()),
    ("tabs", |text| separated(text, b'\t').into()),
    ("sep=", |text| {
        format!("sep=:\n{}", separated(text, b':')).into()
    }),
    ("a title", |text| {
        format!("Group\nAs of Monday,,\n,,,\n{text}").into()
    }),
    ("a title in brackets", |text| {
        format!("[Draft]\n{text}").into()
    }),
    ("empty cells", |text| {
        text.replace('\n', ",,\n,,,,\n").into()
    }),
    ("headers as people write them", |text| {
        let (header, rows) = text.split_once('\n').unwrap();
        format!(
            "{}\n{rows}",
            header.to_uppercase().replace('_', " ").replace(',', " , ")
        )
        .into()
    }),
    ("TRUE and FALSE", |text| {
        text.replace(",yes", ",TRUE")
            .replace(",no,", ",False,")
            .into()
    }),
    ("decimals and a repeated header", |text| {
        let header = text.lines().next().unwrap();
        format!(
            "{}{header}",
            text.replace(",13,", ",13.0,").replace(",9,", ",9.00,")
        )
        .into()
    }),
];

fn separated(text: &str, separator: u8) -> String {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .from_reader(text.as_bytes());
    let mut writer = csv::WriterBuilder::new()
        .delimiter(separator)
        .from_writer(Vec::new());
    for row in reader.records() {
        writer.write_record(&row.unwrap()).unwrap();
    }
    String::from_utf8(writer.into_inner().unwrap()).unwrap()
}

/// A variant says what the clean file says if, after that, it has nothing to change.
#[tokio::test]
async fn every_way_of_saving_says_what_the_clean_file_says() {
    for (clean, ways) in [(USERS, &CSV[..]), (GROUPS, &CSV), (LAB, &[])] {
        let (lab, untouched) = (seeded().await, seeded().await);
        let changes = apply(&lab, clean).await;
        for (way, save) in ANY_FILE.iter().chain(ways) {
            let dry = Import {
                dry_run: true,
                ..Import::default()
            };
            assert_eq!(import(&untouched, save(clean), dry).await, changes, "{way}");
            assert_eq!(apply(&lab, save(clean)).await, [""; 0], "{way}");
        }
    }
}

#[tokio::test]
async fn the_samples_are_read_as_they_are_meant() {
    let lab = seeded().await;
    apply(&lab, USERS).await;
    apply(&lab, GROUPS).await;

    let ben = lab.user("ben".into()).await.unwrap();
    assert_eq!(
        (ben.name.unwrap(), ben.release, ben.enabled),
        ("Roe, Ben".into(), Some(13), Some(false))
    );
    assert_eq!(
        profile(&lab, "ben").groups,
        [id("group-a"), id("group-chat")]
    );
    assert_eq!(profile(&lab, "cy").permissions.len(), 2);
    assert!(!group(&lab, "cafe").prearranged);
    let members = lab
        .group("Fire Zürich".into())
        .await
        .unwrap()
        .members
        .unwrap();
    let members = members
        .iter()
        .map(|one| (one.priority.unwrap(), one.implicit.unwrap()));
    assert_eq!(Vec::from_iter(members), [(9, true), (3, false)]);
}

#[tokio::test]
async fn a_code_page_is_assumed_aloud_or_named() {
    let (lab, file) = (empty().await, b"username,name\nann,\xA3ucja\n");
    for (encoding, name, notes) in [(None, "£ucja", 1), (Some("windows-1250"), "Łucja", 0)] {
        let encoding = encoding.map(str::to_owned);
        let outcome = lab.import(
            file.to_vec(),
            Import {
                encoding,
                ..Import::default()
            },
        );
        assert_eq!(outcome.await.unwrap().notes.len(), notes);
        assert_eq!(profile(&lab, "ann").alias.as_deref(), Some(name));
    }
}
