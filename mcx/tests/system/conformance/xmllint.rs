//! xmllint validates every XML body that the server sent during the suite.

use std::{collections::BTreeMap, fs, path::Path, process::Command};

use mcx_documents::xml::Element;
use tempfile::TempDir;

use super::{
    PROTECTED_SUITE, SUITE,
    captured::{received, xml_bodies},
};
use crate::judges;

const KMS: &[&str] = &[
    "33180/mcsecKMSInterface.xsd",
    "33180/mcsecKMSInterface-extensions.xsd",
    "w3c/xenc-schema.xsd",
];
const REGROUP: &str = "24379/preconfiguredRegroup.xsd";
const OWN_SCHEMA: &str = "mcx-group.xsd";
const OWN_PROFILE_SCHEMA: &str = "mcx-profile.xsd";
const OWN_SERVICE_SCHEMA: &str = "mcx-service.xsd";
const VIDEO_PROFILE: &str = "24484/mcvideo-user-profile.xsd";
/// The flags that TS 24.484 9.3.2.1, TS 24.281 and TS 24.282 6.3.7.2 name, and the schemas that lack them.
const UNDECLARED: [(&str, &str); 4] = [
    (VIDEO_PROFILE, "allow-create-delete-user-alias"),
    (VIDEO_PROFILE, "allow-location-info-when-talking"),
    (
        "24484/mcdata-user-profile.xsd",
        "allow-cancel-group-emergency",
    ),
    ("24481/mcpttGroupInfo.xsd", "allow-MCData-emergency-call"),
];
/// Each root element that the server sends, with its schema and those of its extensions.
const ROOTS: &[(&str, &[&str])] = &[
    ("mcpttinfo", &["24379/mcpttInfo.xsd", "w3c/xenc-schema.xsd"]),
    (
        "mcdatainfo",
        &["24282/mcdataInfo.xsd", "w3c/xenc-schema.xsd"],
    ),
    (
        "mcvideoinfo",
        &["24281/mcvideoInfo.xsd", "w3c/xenc-schema.xsd"],
    ),
    (
        "presence",
        &[
            "ietf/pidf.xsd",
            "24379/mcpttPresInfo.xsd",
            "24379/mcpttPresInfoFA.xsd",
            "24282/mcdataPresInfo.xsd",
            "24282/mcdataPresInfoFA.xsd",
            "24281/mcvideoPresInfo.xsd",
            "24281/mcvideoPresInfoFA.xsd",
        ],
    ),
    (
        "poc-settings",
        &["ietf/poc-settings.xsd", "24379/mcsSettings.xsd"],
    ),
    (
        "signatures",
        &["24379/mcpttSignedDoc.xsd", "w3c/xmldsig-core-schema.xsd"],
    ),
    (
        "conference-info",
        &[
            "ietf/conference-info.xsd",
            "24379/mcpttConfInfo.xsd",
            "24281/mcvideoConfInfo.xsd",
            "w3c/xenc-schema.xsd",
        ],
    ),
    (
        "location-info",
        &[
            "24379/mcpttLocationInfo.xsd",
            "24282/mcdataLocationInfo.xsd",
            "24281/mcvideoLocationInfo.xsd",
            "w3c/xenc-schema.xsd",
        ],
    ),
    ("mcpttregroup", &[REGROUP, "w3c/xenc-schema.xsd"]),
    ("mcptt-mbms-usage-info", &["24379/mcpttMbmsUsage.xsd"]),
    ("mcvideo-mbms-usage-info", &["24281/mcvideoMbmsUsage.xsd"]),
    ("command-list", &["24379/affiliationCommand.xsd"]),
    ("document", &["24481/mcpttGMOP.xsd"]),
    ("xcap-error", &["ietf/xcap-error.xsd"]),
    ("KmsResponse", KMS),
    ("SignedKmsResponse", KMS),
    ("filter-set", &["ietf/simple-filter.xsd"]),
    ("reginfo", &["ietf/reginfo.xsd"]),
    (
        "xcap-diff",
        &[
            "ietf/xcap-diff.xsd",
            "24481/mcpttGKTP.xsd",
            "w3c/xenc-schema.xsd",
        ],
    ),
    (
        "mcptt-UE-initial-configuration",
        &["24484/ue-init-config.xsd", OWN_PROFILE_SCHEMA],
    ),
    ("mcptt-UE-configuration", &["24484/mcptt-ue-config.xsd"]),
    ("mcptt-user-profile", &["24484/mcptt-user-profile.xsd"]),
    ("mcdata-UE-configuration", &["24484/mcdata-ue-config.xsd"]),
    (
        "mcdata-user-profile",
        &["24484/mcdata-user-profile.xsd", OWN_PROFILE_SCHEMA],
    ),
    ("mcvideo-UE-configuration", &["24484/mcvideo-ue-config.xsd"]),
    ("mcvideo-user-profile", &[VIDEO_PROFILE]),
    (
        "service-configuration-info",
        &[
            "24484/mcptt-service-config.xsd",
            "24484/mcdata-service-config.xsd",
            "24484/mcvideo-service-config.xsd",
            OWN_SERVICE_SCHEMA,
        ],
    ),
    (
        "group",
        &[
            "oma/poc_listService-v1_0.xsd",
            "24481/mcpttGroupInfo.xsd",
            "oma/xdm_extensions-v1_0.xsd",
            OWN_SCHEMA,
        ],
    ),
];

/// A copy of the reference schemas, with the changes below, and the schemas of our own extensions.
pub(crate) struct Schemas(TempDir);

impl Schemas {
    /// Unless the test `name` is skipped.
    pub(crate) fn for_test(name: &str) -> Option<Self> {
        let reference =
            judges::reference_dir(name).filter(|_| judges::installed(name, "xmllint"))?;
        Some(Self::copy(&reference.join("xsd")))
    }

    fn copy(reference: &Path) -> Self {
        let copy = tempfile::tempdir().unwrap();
        let entries = |folder: &Path| {
            fs::read_dir(folder)
                .unwrap()
                .map(|entry| entry.unwrap().path())
        };
        for folder in entries(reference).filter(|path| path.is_dir()) {
            fs::create_dir(copy.path().join(folder.file_name().unwrap())).unwrap();
            for path in entries(&folder) {
                // A lax wildcard lets an element through unchecked if its name or namespace is wrong.
                let mut text = fs::read_to_string(&path)
                    .unwrap()
                    .replace("processContents=\"lax\"", "processContents=\"strict\"");
                if path.ends_with("ietf/pidf.xsd") {
                    // TS 24.379 9.3.1.2 puts a URI in tuple/@id, which no xs:ID can hold.
                    assert_eq!(text.matches("\"xs:ID\"").count(), 1);
                    text = text.replace("\"xs:ID\"", "\"xs:anyURI\"");
                }
                if path.ends_with(REGROUP) {
                    // The schema has no encrypted form, but the test system of TS 36.579-5 sends one.
                    text = with_encrypted_form(&text, "", "xs:anyURI", "mcpttrgrp", 4);
                }
                if path.ends_with("24379/mcpttInfo.xsd") {
                    // TS 24.379 F.1.3 gives it one, although the schema makes it a string.
                    let name = "name=\"associated-group-id\" ";
                    text = with_encrypted_form(&text, name, "xs:string", "mcpttinfo", 1);
                }
                for (_, flag) in UNDECLARED
                    .iter()
                    .filter(|(schema, _)| path.ends_with(schema))
                {
                    let declared =
                        format!(r#"<xs:element name="{flag}" type="xs:boolean"/></xs:schema>"#);
                    text = text.replace("</xs:schema>", &declared);
                }
                fs::write(
                    copy.path().join(path.strip_prefix(reference).unwrap()),
                    text,
                )
                .unwrap();
            }
        }
        for (name, text) in [
            (OWN_SCHEMA, include_str!("mcx-group.xsd")),
            (OWN_PROFILE_SCHEMA, include_str!("mcx-profile.xsd")),
            (OWN_SERVICE_SCHEMA, include_str!("mcx-service.xsd")),
        ] {
            fs::write(copy.path().join(name), text).unwrap();
        }
        Self(copy)
    }

    /// Validates `documents` that have this root element.
    pub(crate) fn validate_as(&self, root: &str, documents: &[&[u8]]) -> Result<(), String> {
        let (_, schemas) = ROOTS.iter().find(|(name, _)| *name == root).unwrap();
        self.validate(schemas, documents)
    }

    /// Validates `documents` against all of `schemas` together. The error is what xmllint said.
    fn validate(&self, schemas: &[&str], documents: &[&[u8]]) -> Result<(), String> {
        let folder = self.0.path();
        let import = |name: &&str| {
            let text = fs::read_to_string(folder.join(name)).unwrap();
            let namespace = text
                .split("targetNamespace=")
                .nth(1)
                .unwrap()
                .split('"')
                .nth(1)
                .unwrap();
            format!("<import namespace='{namespace}' schemaLocation='{name}'/>")
        };
        let imports: String = schemas.iter().map(import).collect();
        let all = format!("<schema xmlns='http://www.w3.org/2001/XMLSchema'>{imports}</schema>");
        fs::write(folder.join("all.xsd"), all).unwrap();
        let mut xmllint = Command::new("xmllint");
        xmllint
            .current_dir(folder)
            .args(["--nonet", "--noout", "--quiet", "--schema", "all.xsd"]);
        for (number, document) in documents.iter().enumerate() {
            let name = format!("{number}.xml");
            fs::write(folder.join(&name), document).unwrap();
            xmllint.arg(name);
        }
        let output = xmllint.output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr).into_owned();
        output.status.success().then_some(()).ok_or(said)
    }
}

/// Lets the `count` elements whose type `simple` follows `before` hold XML Encryption in the place of their text.
fn with_encrypted_form(
    schema: &str,
    before: &str,
    simple: &str,
    prefix: &str,
    count: usize,
) -> String {
    let clear = format!("{before}type=\"{simple}\"");
    assert_eq!(schema.matches(&clear).count(), count);
    let end = "<xs:complexType name='protected' mixed='true'><xs:sequence>\
        <xs:any namespace='http://www.w3.org/2001/04/xmlenc#' minOccurs='0'/></xs:sequence>\
        <xs:attribute name='type' fixed='Encrypted'/></xs:complexType></xs:schema>";
    schema
        .replace(&clear, &format!("{before}type=\"{prefix}:protected\""))
        .replace("</xs:schema>", end)
}

#[test]
fn xmllint_accepts_every_body_that_the_server_sent() {
    let Some(schemas) = Schemas::for_test("xmllint on the suite") else {
        return;
    };
    let mut by_root = BTreeMap::<_, Vec<_>>::new();
    for (_, capture) in [PROTECTED_SUITE.captures(), SUITE.captures()].concat() {
        for body in received(capture)
            .iter()
            .flat_map(|message| xml_bodies(message))
        {
            let root = Element::parse(&body).unwrap().name.local.into_owned();
            by_root.entry(root).or_default().push(body);
        }
    }

    let mut faults = Vec::new();
    for &(root, names) in ROOTS {
        let bodies = by_root.remove(root).unwrap_or_default();
        let bodies = Vec::from_iter(bodies.iter().map(Vec::as_slice));
        println!("{} bodies with the root {root}", bodies.len());
        if bodies.is_empty() {
            faults.push(format!("the suite made the server send no {root}"));
        } else if let Err(said) = schemas.validate(names, &bodies) {
            faults.push(format!("{root}: {said}"));
        }
    }
    faults.extend(
        by_root
            .keys()
            .map(|root| format!("no schema is listed for {root}")),
    );
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_judge_looks_inside_extension_elements() {
    let Some(schemas) = Schemas::for_test("xmllint on extensions") else {
        return;
    };
    let validate = |extension: &str| {
        let document = format!(
            "<presence xmlns='urn:ietf:params:xml:ns:pidf' xmlns:m='urn:3gpp:ns:mcpttPresInfo:1.0' \
             entity='sip:a@b'><tuple id='urn:uuid:1'><status>{extension}</status></tuple></presence>"
        );
        schemas.validate_as("presence", &[document.as_bytes()])
    };
    assert_eq!(
        validate("<m:affiliation group='sip:g@b' status='affiliated'/>"),
        Ok(())
    );
    assert!(validate("<m:affiliation group='sip:g@b' status='joined'/>").is_err());
    assert!(validate("<m:afiliation group='sip:g@b'/>").is_err());
}
