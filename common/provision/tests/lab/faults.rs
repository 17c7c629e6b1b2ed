//! Files that are refused.

use super::*;

/// The file is refused whole, with exactly these faults.
async fn assert_refused(lab: &Provisioner, file: impl AsRef<[u8]>, expected: &[(usize, &str)]) {
    let revision = lab.store().revision();
    let found = faults(lab.import(file.as_ref().to_vec(), Import::default()).await);
    assert_eq!(found.len(), expected.len(), "{found:#?}");
    for (fault, (line, cause)) in found.iter().zip(expected) {
        assert!(
            fault.starts_with(&format!("line {line}: ")) && fault.contains(cause),
            "{found:#?}"
        );
    }
    assert_eq!(lab.store().revision(), revision);
}

#[tokio::test]
async fn every_fault_of_a_csv_file_is_told_with_its_line() {
    let lab = seeded().await;
    let users = "Users\n\nusername,release,enabled,permissions,groups,pasword\n\
        good,18,yes,all,group-a\n\n\na,1.000\nb,12\nc,,maybe\nd,,,fly\ne,,,,nowhere\n\
        good\nuser-a\ngroup-a\n,18\nExported on Monday\nf,,,,,,stray\n";
    let expected = [
        (3, "\"pasword\" is no column"),
        (7, "\"1.000\" is not a whole number"),
        (8, "12 is not from 13 to 18"),
        (9, "\"maybe\" is not yes or no"),
        (10, "\"fly\" is no permission"),
        (11, "no group \"nowhere\""),
        (12, "on line 4 already"),
        (13, "belongs to user-a@mcx.test"),
        (14, "belongs to a group"),
        (15, "username: it is empty"),
        (16, "has a space"),
        (17, "column 7 has a value and no title"),
    ];
    assert_refused(&lab, users, &expected).await;

    let groups = "group,type,member\nOne,chat,user-a@mcx.test\nOne,broadcast,nobody\n\
        ,,sip:user-a@mcptt.mcx.test\nTwo,open,\n";
    let expected = [
        (3, "an earlier row of this group has \"chat\""),
        (3, "no user \"nobody\""),
        (4, "in the group twice"),
        (5, "\"open\" is not prearranged"),
    ];
    assert_refused(&lab, groups, &expected).await;
}

#[tokio::test]
async fn every_fault_of_a_toml_file_is_told_with_its_line() {
    let lab = seeded().await;
    let file = "[[users]]\nusername = 'ann'\npassword = 1234\naka_k = 'ff'\n\n\
        [[groups]]\nname = 'Fire'\ncolour = 'red'\nmembers = [\n'user-a@mcx.test',\n'nobody',\n]\n\
        [[oauth_clients]]\nclient_id = 'app'\nredirect_uris = ['no scheme']\n\
        [[documents]]\nxml = '''\n<a>\n</b>\n</a>\n'''\n";
    let expected = [
        (3, "put text in quotes"),
        (4, "not 32 hex digits"),
        (8, "\"colour\" is no key"),
        (11, "no user \"nobody\""),
        (15, "needs a scheme"),
        (19, "not well-formed"),
    ];
    assert_refused(&lab, file, &expected).await;
    assert_refused(
        &lab,
        "[[users]]\nusername = “ann”",
        &[(2, "retype the character")],
    )
    .await;
    assert_refused(&lab, "[users.A]\nusername = 'ann'", &[(1, "[[users]]")]).await;
}

#[tokio::test]
async fn what_is_no_table_is_refused_and_the_faults_are_bounded() {
    let lab = empty().await;
    assert_refused(&lab, "ann,secret\n", &[(1, "no row is a header")]).await;
    assert_refused(
        &lab,
        b"username\n\xC3\xA9\n\xE9\n",
        &[(3, "other parts of the file are")],
    )
    .await;
    assert_refused(
        &lab,
        "username,name\nann,\"Ann\nben,Ben\"\n",
        &[(2, "line break")],
    )
    .await;
    let workbook = lab.import(b"PK\x03\x04".to_vec(), Import::default()).await;
    assert!(faults(workbook)[0].contains("save the sheet as CSV"));

    let file = format!("username\n{}", "a b\n".repeat(150));
    let Err(Error::Faults(all)) = lab.import(file.into(), Import::default()).await else {
        panic!("it was not refused for its faults");
    };
    assert_eq!(
        (all.faults.len(), all.more, all.faults[0].line),
        (100, 50, Some(2))
    );
}

#[tokio::test]
async fn a_quote_that_is_not_closed_is_refused_on_its_line() {
    let lab = seeded().await;
    for (file, line) in [
        ("username,comment\nann,\"first\nben,second\n", 2),
        ("username;comment\r\n\r\n#;\"old\r\nben;second\r\n", 3),
        ("username,comment\nann,\"first\nben,\ncy,\"third\"\n", 2),
        ("username,comment\nann,\"one\ntwo\"\nben,\"a \"\"b\"\"\n", 4),
        ("username,password\nann,\"half of a pas", 2),
        ("username, password\nann, \"half of a pas", 2),
        ("group,comment\nFire,\"first\nRescue,\n", 2),
    ] {
        assert_refused(&lab, file, &[(line, "a quote is not closed")]).await;
    }
    let closed = "username,comment\nann,\"one\n\"\"two\"\"\"\nben,5\" wide\ncy,\"\"";
    assert_eq!(
        apply(&lab, closed).await,
        ["create user ann", "create user ben", "create user cy"]
    );
}
