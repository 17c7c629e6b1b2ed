use mcx_types::{Deviations, Refusal};

use super::*;

fn body(content: &str) -> String {
    format!(
        r#"<mcptt-mbms-usage-info xmlns="urn:3gpp:ns:mcpttMbmsUsage:1.0">{content}</mcptt-mbms-usage-info>"#
    )
}

fn read(content: &str) -> Result<UsageInfo, Refusal> {
    let text = body(content);
    UsageInfo::parse(Service::Mcptt, text.as_bytes(), &mut Deviations::default())
}

/// Reads `content`, which must be written back as it is.
fn round_trip(content: &str) -> UsageInfo {
    let info = read(content).unwrap();
    assert_eq!(info.to_element(Service::Mcptt).to_string(), body(content));
    info
}

#[test]
fn an_announcement_has_the_schemas_order() {
    let info = round_trip(
        "<announcement><TMGI>000001001122</TMGI><QCI>65</QCI><frequency>6300</frequency>\
         <mbms-service-areas><mbms-service-area-id>0000</mbms-service-area-id>\
         <mbms-service-area-id>01FF</mbms-service-area-id></mbms-service-areas><GPMS>2</GPMS>\
         <report-suspension>true</report-suspension></announcement><version>1</version>",
    );
    assert_eq!(info.announcements[0].service_areas, [0, 511]);
    assert_eq!(info.version, Some(1));
}

#[test]
fn reports_and_downloads_are_read_and_written() {
    let info = round_trip(
        "<mbms-listening-status><mbms-listening-status>not-listening</mbms-listening-status>\
         <session-id>sip:s@x</session-id><general-purpose>false</general-purpose>\
         <TMGI>000001001122</TMGI></mbms-listening-status>\
         <mbms-suspension-status><mbms-suspension-status>suspending</mbms-suspension-status>\
         <number-of-reported-bearers>2</number-of-reported-bearers>\
         <suspended-TMGI>000001001122</suspended-TMGI><other-TMGI>000002001122</other-TMGI>\
         </mbms-suspension-status><version>1</version><anyExt><mbms-explicitMuSiK-download>\
         <group>sip:g@x</group></mbms-explicitMuSiK-download></anyExt>",
    );
    assert!(!info.listening[0].is_listening);
    assert!(info.suspension.unwrap().is_suspending);
    let group = "sip:g@x".parse().unwrap();
    assert_eq!(info.download, Some(Download::Explicit(vec![group])));

    let info = read("<anyExt><mbms-defaultMuSiK-download/></anyExt>").unwrap();
    assert_eq!(info.download, Some(Download::Default(Vec::new())));
}

#[test]
fn a_wrong_value_is_refused_by_its_name() {
    for (content, name) in [
        ("<announcement><TMGI>0F</TMGI></announcement>", "<TMGI>"),
        ("<announcement/>", "<announcement>"),
        ("<version>one</version>", "<version>"),
        (
            "<mbms-listening-status>listening</mbms-listening-status>",
            "<mbms-listening-status>",
        ),
    ] {
        let refusal = read(content).unwrap_err();
        assert_eq!(refusal.status, 400);
        assert!(refusal.hint.starts_with(name), "{refusal:?}");
    }
}

#[test]
fn only_the_general_purpose_subchannel_has_an_address() {
    for (address, connection, unspecified) in [
        ("239.255.1.2:4000", "c=IN IP4 239.255.1.2/3\r\n", "0.0.0.0"),
        ("[ff15::1]:4000", "c=IN IP6 ff15::1\r\n", "mbms.invalid"),
    ] {
        let (origin, address) = ([127, 0, 0, 1].into(), address.parse().unwrap());
        let sdp = Subchannels::write(Service::Mcptt, origin, address, 3, Some("mikey AQ=="));
        assert!(String::from_utf8_lossy(&sdp).contains(connection));
        let sdp = Subchannels::parse(&sdp).unwrap();
        let line = |number| sdp.line(number).unwrap();
        let general = line(2);
        assert_eq!(general.multicast(), Some(address));
        assert_eq!(general.key_management.as_deref(), Some("mikey AQ=="));
        let (audio, floor) = (line(1), line(3));
        assert_eq!((audio.rtcp_mux, audio.rtcp), (true, Some(9)));
        assert_eq!((&*audio.media, &*floor.fmt), ("audio", "MCPTT"));
        for line in [audio, floor] {
            assert_eq!((line.port, &*line.address), (9, unspecified));
        }
        assert_eq!(sdp.line(0), None);
    }
}
