//! Writing over XCAP with curl: what is served afterwards is valid, and outlives the process.

use std::{collections::BTreeMap, fs, process::Command, thread};

use crate::{
    curl::{Answer, curl, log_in},
    judges,
    lab::Lab,
};

const GROUP: &str = "application/vnd.oma.poc.groups+xml";
const ELEMENT: &str = "application/xcap-el+xml";
const ATTRIBUTE: &str = "application/xcap-att+xml";
const GMOP: &str = "application/vnd.3gpp.GMOP+xml";
/// It imports all those of a group document.
const GROUP_SCHEMA: &str = "24481/mcpttGMOP.xsd";
const OWN: &str = "sip:own@mcptt.mcx.test";
const TEMPORARY: &str = "sip:temporary@mcptt.mcx.test";

/// A lab, and the tokens of users A and B. A path starts with `cms/` or `gms/`.
struct Desk {
    lab: Lab,
    tokens: BTreeMap<&'static str, String>,
}

impl Desk {
    /// Unless the test `name` is skipped.
    fn open(name: &str) -> Option<Self> {
        let lab = judges::installed(name, "curl").then(Lab::start)?;
        let mut desk = Self {
            lab,
            tokens: BTreeMap::new(),
        };
        desk.log_in();
        Some(desk)
    }

    fn log_in(&mut self) {
        let token = |user| {
            log_in(&self.lab, user)["access_token"]
                .as_str()
                .unwrap()
                .to_owned()
        };
        self.tokens = ["A", "B"].map(|user| (user, token(user))).into();
    }

    fn send(&self, user: &str, method: &str, path: &str, flags: &[&str]) -> Answer {
        let (server, path) = path.split_once('/').unwrap();
        let root = self.lab.pixit(&format!("http.{server}_xcap_root"));
        let bearer = format!("Authorization: Bearer {}", self.tokens[user]);
        let flags = [&["-X", method, "-H", &bearer], flags].concat();
        curl(&self.lab, &format!("{root}/{path}"), &flags, &[])
    }

    /// A body of `None` deletes.
    fn write(&self, user: &str, path: &str, body: Option<(&str, &str)>) -> Answer {
        let Some((media_type, body)) = body else {
            return self.send(user, "DELETE", path, &[]);
        };
        let method = if media_type == GMOP { "POST" } else { "PUT" };
        let media_type = format!("Content-Type: {media_type}");
        self.send(user, method, path, &["-H", &media_type, "--data-raw", body])
    }

    fn id(&self, of: &str) -> &str {
        self.lab.pixit(&format!("{of}.mcptt_id"))
    }

    fn profile(&self, user: &str) -> String {
        let user = self.id(&format!("users.{user}"));
        format!("cms/org.3gpp.mcptt.user-profile/users/{user}/mcptt-user-profile-0.xml")
    }

    /// Each document that these tests touch, found valid; empty if it does not exist.
    fn served(&self) -> Vec<String> {
        let groups = [self.id("groups.A"), OWN, TEMPORARY].map(|id| ("A", by_id(id), GROUP_SCHEMA));
        let profile = ("B", self.profile("B"), "24484/mcptt-user-profile.xsd");
        let fetch = |(user, path, schema): (_, String, _)| {
            let answer = self.send(user, "GET", &path, &[]);
            if answer.status == 404 {
                return String::new();
            }
            assert_valid(&answer.body, schema);
            answer.body
        };
        groups.into_iter().chain([profile]).map(fetch).collect()
    }
}

fn assert_valid(xml: &str, schema: &str) {
    let name = "xmllint validates what was written";
    let Some(reference) =
        judges::reference_dir(name).filter(|_| judges::installed(name, "xmllint"))
    else {
        return;
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, xml).unwrap();
    let mut xmllint = Command::new("xmllint");
    xmllint
        .args(["--nonet", "--noout", "--schema"])
        .arg(reference.join("xsd").join(schema));
    let output = xmllint.arg(file.path()).output().unwrap();
    assert!(output.status.success(), "{xml}: {output:?}");
}

fn by_id(id: &str) -> String {
    format!("gms/org.openmobilealliance.groups/global/byGroupID/{id}")
}

fn home(name: &str) -> String {
    format!("gms/org.openmobilealliance.groups/users/sip:group-creation@mcptt.mcx.test/{name}")
}

fn node(id: &str, selector: &str) -> String {
    format!(
        "{}/~~/group/list-service/{selector}?xmlns(g=urn:3gpp:ns:mcpttGroupInfo:1.0)",
        by_id(id)
    )
}

fn entry(group: &str, user: &str) -> (String, String) {
    (
        node(group, &format!("list/entry%5B@uri=%22{user}%22%5D")),
        format!("<entry uri='{user}'/>"),
    )
}

fn group(id: &str, more: &str) -> String {
    format!(
        r#"<group xmlns="urn:oma:xml:poc:list-service" xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0" xmlns:o="urn:oma:xml:xdm:extensions">
             <list-service uri="{id}"><display-name>Own</display-name><list/>
               <o:supported-services><o:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcptt">
                 <o:group-media><g:mcptt-speech/></o:group-media>
               </o:service></o:supported-services>{more}
             </list-service>
           </group>"#
    )
}

fn formation(constituents: [&str; 2]) -> String {
    let [one, other] = constituents
        .map(|id| format!("<g:constituent-MCPTT-group-ID>{id}</g:constituent-MCPTT-group-ID>"));
    let temporary = format!(
        "<g:on-network-temporary><g:constituent-MCPTT-group-IDs>{one}{other}</g:constituent-MCPTT-group-IDs></g:on-network-temporary>"
    );
    format!(
        r#"<m:document xmlns:m="urn:3gpp:ns:mcpttGMOP:1.0"><m:request><m:group-regroup-creation>{}</m:group-regroup-creation></m:request></m:document>"#,
        group(TEMPORARY, &temporary)
    )
}

#[test]
fn each_kind_of_write_leaves_valid_documents_that_outlive_a_restart() {
    let Some(mut desk) = Desk::open("curl writes documents") else {
        return;
    };
    let at_first = desk.served();
    let colour = r#"<v:colour xmlns:v="urn:vendor">red</v:colour>"#;
    let (own, formation) = (group(OWN, colour), formation([desk.id("groups.A"), OWN]));
    let (member, listed) = entry(OWN, desk.id("users.B"));
    let alias = desk.profile("B") + "/~~/mcptt-user-profile/Common/UserAlias/alias-entry%5B2%5D";
    let language = node(OWN, "display-name/@xml:lang");
    // The last column says which of `served` change.
    for (user, path, body, status, changed) in [
        ("A", &home("own.xml"), Some((GROUP, &*own)), 201, &[1][..]),
        ("A", &member, Some((ELEMENT, &listed)), 201, &[1, 3]),
        ("A", &language, Some((ATTRIBUTE, "en")), 201, &[1]),
        (
            "B",
            &alias,
            Some((ELEMENT, "<alias-entry>Bee</alias-entry>")),
            201,
            &[3],
        ),
        (
            "B",
            &home("t.xml"),
            Some((GMOP, &formation)),
            200,
            &[0, 1, 2],
        ),
        ("A", &language, None, 200, &[1]),
        ("B", &home("t.xml"), None, 200, &[0, 1, 2]),
        ("B", &alias, None, 200, &[3]),
        ("A", &by_id(OWN), None, 200, &[1, 3]),
    ] {
        let before = desk.served();
        let answer = desk.write(user, path, body);
        assert_eq!(answer.status, status, "{path}: {answer:?}");
        let after = desk.served();
        let differing: Vec<_> = (0..after.len())
            .filter(|&n| before[n] != after[n])
            .collect();
        assert_eq!(differing, changed, "{path}");
        assert!(after[1].is_empty() || after[1].contains(colour));
        desk.lab.restart(&[]);
        desk.log_in();
        assert_eq!(desk.served(), after, "{path}");
    }
    assert_eq!(desk.served(), at_first);
}

#[test]
fn a_refused_write_gets_its_report_and_changes_nothing() {
    let Some(desk) = Desk::open("curl is refused") else {
        return;
    };
    let (before, a) = (desk.served(), desk.id("groups.A"));
    let unread = "<g:off-network-ProSe-media-PPPP>1</g:off-network-ProSe-media-PPPP>";
    let twice = format!("<entry uri='{}'/>", desk.id("users.B"));
    for (path, media_type, body, error) in [
        (by_id(a), GROUP, "<group", "not-well-formed"),
        (
            by_id(a),
            GROUP,
            &group(a, unread),
            "schema-validation-error",
        ),
        (
            home("own.xml"),
            GROUP,
            &group(OWN, unread),
            "schema-validation-error",
        ),
        (home("own.xml"), GROUP, &group(a, ""), "uniqueness-failure"),
        (home("in/own.xml"), GROUP, &group(OWN, ""), "no-parent"),
        (
            home("t.xml"),
            GMOP,
            &formation([a, a]),
            "constraint-failure",
        ),
        (
            node(a, "list/entry%5B4%5D"),
            ELEMENT,
            &twice,
            "constraint-failure",
        ),
        (
            node(a, "display-name/@xml:lang"),
            ATTRIBUTE,
            "en_GB",
            "schema-validation-error",
        ),
    ] {
        let answer = desk.write("A", &path, Some((media_type, body)));
        assert!(
            answer.status == 409 && answer.body.contains(&format!("<{error} ")),
            "{path}: {answer:?}"
        );
        assert_valid(&answer.body, "ietf/xcap-error.xsd");
    }
    for (user, path, body) in [
        ("B", by_id(a), Some((GROUP, &*group(a, "")))),
        ("B", entry(a, desk.id("users.C")).0, None),
        ("B", by_id(a), None),
        ("A", desk.profile("B"), None),
        ("A", home("t.xml"), Some((GMOP, &formation([a, OWN])))),
    ] {
        assert_eq!(desk.write(user, &path, body).status, 403, "{user} {path}");
    }
    assert_eq!(desk.served(), before);
}

#[test]
fn writers_at_once_lose_no_update_of_a_group_or_of_a_profile() {
    const WRITERS: usize = 16;
    let Some(mut desk) = Desk::open("many curls write at once") else {
        return;
    };
    let write = |number| {
        let (path, body) = entry(
            desk.id("groups.A"),
            &format!("sip:guest-{number}@mcptt.mcx.test"),
        );
        assert_eq!(desk.write("A", &path, Some((ELEMENT, &body))).status, 201);
        let list = format!("<list><entry uri='{}'/></list>", desk.id("users.B"));
        let new = group(&format!("sip:new-{number}@mcptt.mcx.test"), "").replace("<list/>", &list);
        assert_eq!(
            desk.write("A", &home(&format!("{number}.xml")), Some((GROUP, &new)))
                .status,
            201
        );
    };
    thread::scope(|scope| {
        for number in 0..WRITERS {
            scope.spawn(move || write(number));
        }
    });
    desk.lab.restart(&[]);
    desk.log_in();
    let served = desk.served();
    assert_eq!(served[0].matches("sip:guest-").count(), WRITERS);
    assert_eq!(served[3].matches("sip:new-").count(), WRITERS);
}

#[test]
fn the_labs_aliases_are_in_the_pixit_and_in_valid_documents() {
    let Some(desk) = Desk::open("curl finds the aliases") else {
        return;
    };
    let path = "cms/org.3gpp.mcptt.service-config/global/service-config.xml";
    let (service, profile) = (desk.send("B", "GET", path, &[]).body, &desk.served()[3]);
    assert_valid(&service, "24484/mcptt-service-config.xsd");
    for alias in ["aliases.exclusive", "aliases.shared"] {
        assert!(service.contains(desk.id(alias)) && profile.contains(desk.id(alias)));
    }
}
