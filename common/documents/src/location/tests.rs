use mcx_types::{Deviations, Refusal, Service};

use super::*;

fn position(attributes: &str, location: &str) -> (Position, Deviations) {
    let text = format!(
        r#"<location-info xmlns="{}"><Report {attributes}><TriggerId>a</TriggerId><TriggerId>b</TriggerId>
           <CurrentLocation>{location}</CurrentLocation></Report></location-info>"#,
        namespace(Service::Mcvideo)
    );
    let mut deviations = Deviations::default();
    let report = Report::parse(Service::Mcvideo, text.as_bytes(), &mut deviations).unwrap();
    (report.position(&mut deviations), deviations)
}

fn point(latitude: u32, longitude: u32, extension: &str) -> String {
    format!(
        "<CurrentCoordinate><longitude><threebytes>{longitude}</threebytes></longitude>
         <latitude><threebytes>{latitude}</threebytes></latitude><anyExt>{extension}</anyExt></CurrentCoordinate>"
    )
}

#[test]
fn every_value_of_a_report_is_read() {
    let cell = |name, eci: u32| format!("<{name}><Ecgi>262001{eci:028b}</Ecgi></{name}>");
    let location = [
        &cell("CurrentServingEcgi", 0xfff_ffff),
        &cell("NeighbouringEcgi", 1),
        &cell("NeighbouringEcgi", 2),
        "<MbmsSaId><SaId>65535</SaId></MbmsSaId><MbsfnArea><MbsfnAreaId>7</MbsfnAreaId></MbsfnArea>",
        &point(1, 2, "<altitude><twobytes>120</twobytes></altitude>
            <horizontalaccuracy><onebyteunsignedhalfrange>20</onebyteunsignedhalfrange></horizontalaccuracy>
            <verticalaccuracy><onebyteunsignedhalfrange>40</onebyteunsignedhalfrange></verticalaccuracy>"),
        "<anyExt><locTimestamp>1970-01-01T02:00:09+02:00</locTimestamp>
         <FunctionalAlias>sip:driver@lab</FunctionalAlias><InterRatType>LTE-MBMS-to-5G-MBS</InterRatType></anyExt>",
    ];
    let (read, deviations) = position(r#"ReportID="9" ReportType="Emergency""#, &location.concat());
    assert!(deviations.is_empty());
    // TS 23.032 table 1.
    assert!((read.horizontal_accuracy_m.unwrap() - 57.3).abs() < 0.05);
    assert!((read.vertical_accuracy_m.unwrap() - 443.0).abs() < 0.5);
    let ecgi = |eci| Ecgi {
        mcc: 262,
        mnc: 1,
        eci,
    };
    let expected = Position {
        emergency: true,
        request_id: Some("9".into()),
        trigger_ids: vec!["a".into(), "b".into()],
        serving_cell: Some(ecgi(0xfff_ffff)),
        neighbouring_cells: vec![ecgi(1), ecgi(2)],
        mbms_service_area: Some(65_535),
        mbsfn_area: Some(7),
        coordinates: Some(Coordinates {
            latitude: 1,
            longitude: 2,
        }),
        altitude_m: Some(120),
        measured_at: jiff::Timestamp::from_second(9).ok(),
        functional_alias: Some("sip:driver@lab".into()),
        inter_rat_type: Some("LTE-MBMS-to-5G-MBS".into()),
        ..read
    };
    assert_eq!(read, expected);
}

#[test]
fn latitude_has_a_sign_and_longitude_is_in_twos_complement() {
    let degrees = |code| {
        let read = position("", &point(code, code, "")).0.coordinates.unwrap();
        (read.latitude_deg(), read.longitude_deg())
    };
    assert_eq!(degrees(0x20_0000), (22.5, 45.0));
    assert_eq!(degrees(0x80_0000), (0.0, -180.0));
    assert_eq!(degrees(0xa0_0000), (-22.5, -135.0));
}

#[test]
fn a_depth_is_read_in_each_coding() {
    let metres = |code: i32| {
        let altitude = format!("<altitude><twobytes>{code}</twobytes></altitude>");
        position("", &point(0, 0, &altitude)).0.altitude_m
    };
    assert_eq!([-50, 0x8032, -0x7fce].map(metres), [Some(-50); 3]);
    assert_eq!([32_767, 65_536].map(metres), [Some(32_767), None]);
}

#[test]
fn a_time_without_a_zone_is_utc() {
    let time = "<anyExt><locTimestamp>1970-01-01T00:01:00</locTimestamp></anyExt>";
    assert_eq!(position("", time).0.measured_at.unwrap().as_second(), 60);
}

#[test]
fn an_unreadable_value_is_a_deviation_and_spares_the_rest() {
    for wrong in [
        "<CurrentServingEcgi><Ecgi>26é0010000000000000000000000000001</Ecgi></CurrentServingEcgi>",
        "<CurrentServingEcgi>2620010000000000000000000000000001</CurrentServingEcgi>",
        "<MbsfnArea><MbsfnAreaId>256</MbsfnAreaId></MbsfnArea>",
        "<anyExt><locTimestamp>noon</locTimestamp></anyExt>",
    ] {
        let good = point(1, 2, "");
        let (read, deviations) = position("", &format!("{wrong}{good}"));
        assert!(deviations.contains("location-value-unreadable"), "{wrong}");
        assert_eq!(read, position("", &good).0);
    }
}

fn configure(content: &str) -> Result<String, Refusal> {
    let text = format!("<location-info><Configuration>{content}</Configuration></location-info>");
    let configuration = Configuration::parse(Service::Mcptt, text.as_bytes())?;
    Ok(configuration.element.to_string())
}

#[test]
fn a_configuration_is_put_into_the_schemas_form() {
    let given = r#"<TriggeringCriteria> <anyExt/> <x xmlns="urn:x"/> <PeriodicReport TriggerId="p"> +015 </PeriodicReport>
        <CellChange><AnyCellChange TriggerId="c"> </AnyCellChange></CellChange></TriggeringCriteria>"#;
    let sent = concat!(
        r#"<Configuration xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><TriggeringCriteria>"#,
        r#"<CellChange><AnyCellChange TriggerId="c"/></CellChange><PeriodicReport TriggerId="p">15</PeriodicReport>"#,
        r#"<GeographicalAreaChange/><x xmlns="urn:x"/><anyExt/></TriggeringCriteria></Configuration>"#
    );
    assert_eq!(configure(given).unwrap(), sent);
}

#[test]
fn a_wrong_configuration_is_refused_with_its_place_and_cause() {
    let period = r#"<PeriodicReport TriggerId="p">1</PeriodicReport>"#;
    for (criteria, hint) in [
        (
            "<PeriodicReport>1</PeriodicReport>",
            "PeriodicReport needs a TriggerId",
        ),
        (
            &period.replace("Id", "ID"),
            "attribute TriggerID, but takes TriggerId",
        ),
        (
            &period.replace('1', "1.5"),
            r#"is "1.5", not a whole number"#,
        ),
        (&period.replace('1', "<a/>"), "takes a value, not <a>"),
        (&period.repeat(2), "at most 1 <PeriodicReport>, but has 2"),
        (
            &(period.replace("PeriodicReport", "TravelledDistance") + period),
            "repeats the TriggerId",
        ),
        (
            "<McdataSignallingEvent/>",
            "TravelledDistance, McpttSignallingEvent",
        ),
        ("<RatTypeChange/>", "cannot hold <RatTypeChange>"),
        (
            r#"<v:x xmlns:v="urn:x"><RatTypeChange/></v:x>"#,
            "cannot hold <v:x>",
        ),
        ("soon", "takes no text"),
        (
            r#"<PlmnChange><ExitSpecificPlmn TriggerId="p">26201</ExitSpecificPlmn></PlmnChange>"#,
            r#"PlmnChange/ExitSpecificPlmn is "26201", not 3 digits of MCC"#,
        ),
    ] {
        let refusal = configure(&format!(
            "<TriggeringCriteria>{criteria}</TriggeringCriteria>"
        ));
        let refusal = refusal.unwrap_err().hint;
        assert!(refusal.starts_with("location-info/Configuration/TriggeringCriteria"));
        assert!(refusal.contains(hint), "{refusal}");
    }
    let missing = configure("").unwrap_err().hint;
    assert!(missing.contains("needs at least 1 <TriggeringCriteria>"));
    let request = request(Service::Mcptt, "1").to_document();
    let refusal = Configuration::parse(Service::Mcptt, request.as_bytes()).unwrap_err();
    assert!(refusal.hint.ends_with("<Request>; it takes Configuration"));
}
