//! `mcx decode rtcp`.

use super::desk::decode_as;

#[test]
fn a_transmission_control_message_is_read_in_hex_and_in_binary() {
    let folder = tempfile::tempdir().unwrap();
    let binary = b"\x84\xcc\0\x03\0\0\0\x01MCV1\x02\x02\0\x05";
    std::fs::write(folder.path().join("stdin"), binary).unwrap();
    let run = |words: &[&str]| decode_as("rtcp", folder.path(), words);
    for words in [&[][..], &["84cc0003 00000001", "4d435631 02020005"]] {
        let outcome = run(words);
        assert_eq!(outcome.status, 0);
        assert!(outcome.out.starts_with("Transmission Revoked\n"));
        assert!(outcome.out.contains("Terminate the RTP stream (5)"));
    }
    run(&["84cc0003000000014d43563102090005"]).assert_fails(1, "runs past the end");
    run(&["84cc00z3"]).assert_fails(1, "not a hex digit");
}
