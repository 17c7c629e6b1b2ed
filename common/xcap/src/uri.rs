//! XCAP URIs, RFC 4825 6.

use mcx_types::{Deviations, Refusal};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::selector::NodeSelector;

const MAX_LENGTH: usize = 2048;

/// What a path segment must escape. `:` and `@` stay, since clients compare IDs as text.
const SEGMENT: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'+')
    .remove(b':')
    .remove(b'@');

/// A URI below the XCAP root.
#[derive(Debug)]
pub(crate) struct XcapUri {
    /// Which of the known AUIDs it names.
    pub(crate) usage: usize,
    /// The unescaped segments after the AUID.
    path: Vec<String>,
    pub(crate) target: Target,
}

#[derive(Debug)]
pub(crate) enum Target {
    Folder,
    Document,
    Node(NodeSelector),
}

impl XcapUri {
    /// Reads what follows the XCAP root and its slash, the query included.
    pub(crate) fn parse(
        relative: &str,
        auids: &[&str],
        deviations: &mut Deviations,
    ) -> Result<Self, Refusal> {
        if relative.len() > MAX_LENGTH {
            let hint = format!("an XCAP URI has {MAX_LENGTH} characters at most");
            return Err(Refusal::new(414, "RFC 7231 6.5.12", hint));
        }
        let (path, query) = relative.split_once('?').unwrap_or((relative, ""));
        let mut segments = path
            .split('/')
            .map(unescape)
            .collect::<Result<Vec<_>, _>>()?;
        if let [whole] = &segments[..]
            && whole.contains('/')
        {
            let detail = "the slashes of an XCAP URI are escaped; escape within segments only";
            deviations.note("xcap-escaped-slashes", "RFC 4825 6.2", detail);
            segments = whole.split('/').map(str::to_owned).collect();
        }

        let separator = segments.iter().position(|segment| segment == "~~");
        let node = separator.map(|at| segments.split_off(at)[1..].join("/"));
        let is_folder = node.is_none() && segments.pop_if(|last| last.is_empty()).is_some();
        if segments.iter().any(String::is_empty) {
            let detail = format!("{path} has an empty segment; join its parts with one slash");
            deviations.note("xcap-empty-segment", "RFC 4825 6.2", detail);
            segments.retain(|segment| !segment.is_empty());
        }

        let known = |(at, segment): (usize, &String)| {
            Some((at, auids.iter().position(|auid| auid == segment)?))
        };
        let Some((at, usage)) = segments.iter().enumerate().find_map(known) else {
            let hint = format!(
                "{path:?} names none of this server's AUIDs: {}",
                auids.join(", ")
            );
            return Err(Refusal::new(404, "RFC 4825 8", hint));
        };
        if at > 0 {
            let detail = format!(
                "{} stands between the XCAP root and the AUID",
                segments[..at].join("/")
            );
            deviations.note("xcap-folder-before-auid", "RFC 4825 6.2", detail);
        }
        let target = match node {
            Some(node) => Target::Node(NodeSelector::parse(&node, &unescape(query)?)?),
            None if is_folder => Target::Folder,
            None => Target::Document,
        };
        Ok(Self {
            usage,
            path: segments.split_off(at + 1),
            target,
        })
    }

    pub(crate) fn path(&self) -> Vec<&str> {
        self.path.iter().map(String::as_str).collect()
    }
}

/// A relative path of these segments.
pub(crate) fn escape(segments: &[String]) -> String {
    let escaped = segments
        .iter()
        .map(|segment| utf8_percent_encode(segment, SEGMENT).to_string());
    escaped.collect::<Vec<_>>().join("/")
}

fn unescape(text: &str) -> Result<String, Refusal> {
    let bad = |_| {
        Refusal::new(
            400,
            "RFC 4825 6.3",
            format!("{text} does not unescape to UTF-8"),
        )
    };
    Ok(percent_decode_str(text)
        .decode_utf8()
        .map_err(bad)?
        .into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(relative: &str) -> Result<(XcapUri, Vec<&'static str>), u16> {
        let mut deviations = Deviations::default();
        let uri = XcapUri::parse(relative, &["one", "two"], &mut deviations)
            .map_err(|refusal| refusal.status)?;
        Ok((
            uri,
            deviations
                .into_iter()
                .map(|deviation| deviation.code)
                .collect(),
        ))
    }

    #[test]
    fn every_spelling_gives_the_same_path() {
        for (relative, findings) in [
            ("two/users/sip:a@b/doc", &[][..]),
            ("two/users/sip%3Aa%40b/doc?ignored", &[]),
            ("/two//users/sip:a@b/doc", &["xcap-empty-segment"]),
            ("org/two/users/sip:a@b/doc", &["xcap-folder-before-auid"]),
            ("two%2Fusers%2fsip%3Aa%40b%2Fdoc", &["xcap-escaped-slashes"]),
        ] {
            let (uri, found) = parse(relative).unwrap();
            assert_eq!(
                (uri.usage, uri.path()),
                (1, vec!["users", "sip:a@b", "doc"]),
                "{relative}"
            );
            assert!(matches!(uri.target, Target::Document));
            assert_eq!(found, findings);
        }
    }

    #[test]
    fn a_trailing_slash_is_a_folder_and_tildes_start_a_node_selector() {
        let (folder, findings) = parse("one/users/").unwrap();
        assert!(
            matches!(folder.target, Target::Folder)
                && folder.path() == ["users"]
                && findings.is_empty()
        );
        let (node, _) = parse("one/doc/%7E%7e/a/b").unwrap();
        assert!(matches!(node.target, Target::Node(_)) && node.path() == ["doc"]);
    }

    #[test]
    fn an_escaped_segment_reads_back() {
        let segments = [
            "users".to_owned(),
            "sip:a/b?c%d#é@e".to_owned(),
            "~~x".to_owned(),
        ];
        assert_eq!(
            parse(&format!("one/{}", escape(&segments)))
                .unwrap()
                .0
                .path(),
            segments
        );
    }

    #[test]
    fn what_cannot_be_read_gets_its_status() {
        let long = format!("one/{}", "a".repeat(MAX_LENGTH));
        for (relative, status) in [
            ("", 404),
            ("three/x", 404),
            ("~~/one", 404),
            ("one/x/~~", 404),
            ("one/%ff", 400),
            (&long, 414),
        ] {
            assert_eq!(parse(relative).err(), Some(status), "{relative}");
        }
    }
}
