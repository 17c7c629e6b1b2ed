use std::{env, fs, path::PathBuf, process::Command};

use mcx_documents::xml::Element;

/// Has xmllint judge `xml` by these schemas of the reference folder, all at once, so that elements
/// under a lax wildcard are judged too.
pub fn assert_valid(xml: &str, schemas: &[&str]) {
    let skip = |why: &str| {
        assert!(env::var_os("MCX_REQUIRE_JUDGES").is_none(), "{why}");
        println!("SKIPPED: xmllint with {}: {why}", schemas.join(", "));
    };
    let Some(reference) = env::var_os("MCX_REFERENCE_DIR").map(PathBuf::from) else {
        return skip("MCX_REFERENCE_DIR is not set");
    };
    let xs = |name| Element::new("http://www.w3.org/2001/XMLSchema", name);
    let imports = schemas.iter().map(|schema| {
        let path = reference.join("xsd").join(schema).canonicalize().unwrap();
        let root = Element::parse(&fs::read(&path).unwrap()).unwrap();
        xs("import")
            .with_attribute("namespace", root.attribute("targetNamespace").unwrap())
            .with_attribute("schemaLocation", path.to_string_lossy())
    });
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("all.xsd"),
        xs("schema").with_children(imports).to_document(),
    )
    .unwrap();
    fs::write(folder.path().join("body.xml"), xml).unwrap();
    let mut xmllint = Command::new("xmllint");
    xmllint.args(["--nonet", "--noout", "--schema", "all.xsd", "body.xml"]);
    let Ok(output) = xmllint.current_dir(&folder).output() else {
        return skip("xmllint is not installed");
    };
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
}
