//! The configuration file: one table for each function's settings.

use std::{collections::BTreeMap, fs::File, io::Read, path::Path};

use mcx_types::text;
use serde::Deserialize;

use super::{lab::UserSettings, names::Names};
use crate::failure::Failure;

const MAX_BYTES: usize = 1 << 20;
/// Spaces and quotes that come with text pasted from a document, and look like the right ones.
const TYPOGRAPHIC: [char; 7] = ['\u{A0}', '\u{200B}', '\u{FEFF}', '‘', '’', '“', '”'];

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Config {
    /// Refuse what would otherwise be served with a finding.
    pub(super) strict: bool,
    pub(super) domain: Names,
    pub(super) nodes: Nodes,
    pub(super) monitoring: Monitoring,
    pub(super) shutdown: Shutdown,
    pub(super) trace: Trace,
    pub(super) border: mcx_sip::BorderSettings,
    pub(super) ims: Option<mcx_sip::ImsSettings>,
    pub(super) partners: Vec<mcx_signalling::Partner>,
    pub(super) http: mcx_http::Settings,
    pub(super) idms: mcx_idms::Settings,
    pub(super) kms: mcx_kms::Settings,
    pub(super) protection: mcx_protection::Settings,
    pub(super) sip: mcx_sip_core::Settings,
    pub(super) cms: mcx_xcap::Settings,
    pub(super) gms: mcx_xcap::Settings,
    pub(super) participating: mcx_participating::Settings,
    pub(super) controlling: mcx_controlling::Settings,
    pub(super) content: mcx_content_server::Settings,
    pub(super) media: mcx_floor_server::Settings,
    pub(super) mbms: Mbms,
    pub(super) lab: mcx_store::LabSettings,
    pub(super) users: BTreeMap<mcx_store::Label, UserSettings>,
}

/// The `[nodes]` table.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Nodes {
    /// For SIP from other nodes.
    pub(super) sip_port: u16,
    /// For the control of a floor server by other nodes.
    pub(super) media_port: u16,
    /// The roles that no node of the core has, so that none waits for them.
    pub(super) without: Vec<mcx_store::Role>,
    /// How long a start waits for the database to answer.
    pub(super) database_wait_s: u32,
}

impl Default for Nodes {
    fn default() -> Self {
        Self {
            sip_port: 7060,
            media_port: 7070,
            without: Vec::new(),
            database_wait_s: 20,
        }
    }
}

/// The `[monitoring]` table.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Monitoring {
    /// For the probes and the metrics, without TLS or a token.
    pub(super) port: Option<u16>,
}

/// The `[shutdown]` table.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Shutdown {
    /// How long running calls have to end after SIGTERM.
    pub(super) drain_s: u32,
}

/// The `[trace]` table.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Trace {
    /// The memory that this node's trace may hold. 0 keeps no trace.
    memory_mib: Option<u16>,
}

/// The `[mbms]` table.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Mbms {
    /// Those that are active from the start.
    pub(super) bearers: Vec<mcx_signalling::mbms::BearerSettings>,
}

impl Config {
    pub(super) fn tap(&self) -> mcx_trace::Settings {
        let memory = self
            .trace
            .memory_mib
            .map(|mib| usize::from(mib).saturating_mul(1 << 20));
        mcx_trace::Settings {
            strict: self.strict,
            budget_bytes: memory.unwrap_or(mcx_trace::Settings::default().budget_bytes),
        }
    }

    pub(super) fn read(path: &Path) -> Result<Self, Failure> {
        let name = path.display();
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| {
                let cure = "give --config a TOML file, or leave it out for the defaults";
                Failure::wrong_call(format!("cannot read {name}: {error}"), cure)
            })?;
        if bytes.len() > MAX_BYTES {
            let cause = format!("{name} is larger than 1 MiB");
            return Err(Failure::wrong_call(cause, "give --config a TOML file"));
        }
        let text = text::decode(&bytes).map_err(|line| {
            let cause = format!("{name} line {line} is neither UTF-8 nor UTF-16");
            Failure::wrong_call(cause, "save the file as UTF-8")
        })?;
        toml::from_str(&text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let number = text::line_at(text.as_bytes(), offset);
            let line = text.lines().nth(number - 1).unwrap_or_default();
            let cure = match line.chars().find(|c| TYPOGRAPHIC.contains(c)) {
                Some(c) => format!("retype the character {} in ASCII", c.escape_unicode()),
                None => "correct it as docs/configuration.md describes".to_owned(),
            };
            let line: String = line.trim().chars().take(60).collect();
            let cause = format!("{name} line {number} ({line}): {}", error.message());
            Failure::wrong_call(cause, cure)
        })
    }
}
