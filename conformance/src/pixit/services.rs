//! One file describes several services. Each is read by itself, with its names in the place of MCPTT's.

use mcx_types::Service;
use toml::de::{DeTable, DeValue};

use super::Pixit;

/// The tables whose entries have an ID for each service, and the entries that every case needs.
const NAMED: [(&str, &[&str]); 3] = [
    ("users", &["A", "B", "C"]),
    ("groups", &["A"]),
    ("aliases", &[]),
];

pub(super) fn first() -> Service {
    Service::Mcptt
}

impl Pixit {
    /// The same server under the names of `service`, if the file has them.
    pub fn for_service(&self, service: Service) -> Option<Self> {
        if service == self.service {
            return Some(self.clone());
        }
        let view = self.views.iter().find(|view| view.service == service)?;
        let view = view.clone();
        Some(Self {
            service,
            psi: view.psi,
            users: view.users,
            groups: view.groups,
            aliases: view.aliases,
            roster: view.roster,
            ..self.clone()
        })
    }
}

/// Whether the `file` has the service's PSI.
pub(super) fn has_psi(file: &DeTable, service: Service) -> bool {
    let psi = file.get("psi").map(|psi| psi.get_ref());
    psi.is_some_and(|psi| psi.get(service.name()).is_some())
}

/// Whether it has the service's IDs of the users and the group that every case needs.
pub(super) fn has_cast(file: &DeTable, service: Service) -> bool {
    let has_id = |kind: &str, label: &str| {
        let entry = file.get(kind).and_then(|all| all.get_ref().get(label));
        entry.is_some_and(|entry| entry.get_ref().get(service.id_claim()).is_some())
    };
    let is_whole = |(kind, labels): &(&str, &[&str])| labels.iter().all(|one| has_id(kind, one));
    NAMED.iter().all(is_whole)
}

/// Leaves in `file` what `service` has, under MCPTT's keys.
pub(super) fn select(file: &mut DeTable, service: Service) {
    if let Some(psi) = table(file, "psi").filter(|_| service != first()) {
        rename(psi, service.name(), first().name());
        let own = format!("{}_pre_established", service.name());
        rename(psi, &own, "pre_established");
    }
    for (kind, _) in NAMED {
        let Some(entries) = table(file, kind) else {
            continue;
        };
        // An entry without any ID stays, to be reported.
        let is_foreign = |entry: &DeValue| {
            let has = |service: Service| entry.get(service.id_claim()).is_some();
            !has(service) && Service::ALL.into_iter().any(has)
        };
        let all = std::mem::take(entries).into_iter();
        entries.extend(all.filter(|(_, entry)| !is_foreign(entry.get_ref())));
        for (_, entry) in entries.iter_mut() {
            if let DeValue::Table(entry) = entry.get_mut() {
                rename(entry, service.id_claim(), first().id_claim());
            }
        }
    }
}

fn table<'a, 'i>(file: &'a mut DeTable<'i>, name: &str) -> Option<&'a mut DeTable<'i>> {
    match file.get_mut(name)?.get_mut() {
        DeValue::Table(table) => Some(table),
        _ => None,
    }
}

/// Whatever was under `to` is lost.
fn rename(table: &mut DeTable, from: &str, to: &'static str) {
    let value = table.remove(from);
    table.remove(to);
    if let Some(value) = value {
        table.insert(toml::Spanned::new(value.span(), to.into()), value);
    }
}
