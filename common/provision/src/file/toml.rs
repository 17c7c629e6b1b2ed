//! A whole lab as TOML.

use std::{fmt::Write, sync::Arc};

use ::toml::{
    Spanned,
    de::{DeTable, DeValue},
};
use mcx_store::Document;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use super::{
    Format, LabFile, Located,
    columns::{self, CLIENT, Column, GROUP, Kind, MEMBER, USER, Values, folded},
    text::{Lines, as_typed, trimmed},
};
use crate::{
    ClientSpec, Error, GroupSpec, MemberSpec, UserSpec,
    error::quoted,
    xml::{self, indented},
};

/// They come with text that is pasted from a document, and look like the right ones.
const TYPOGRAPHIC: [char; 7] = ['\u{A0}', '\u{200B}', '\u{FEFF}', '‘', '’', '“', '”'];

type Item<'a> = Spanned<DeValue<'a>>;

/// Whether it has the head of a table, or begins with a list. A CSV file may have a title in brackets.
pub(super) fn is_toml(text: &str) -> bool {
    let mut lines = text
        .lines()
        .map(trimmed)
        .filter(|line| !line.is_empty() && !line.starts_with('#'));
    let first = lines.clone().next().and_then(|line| line.split_once('='));
    let has_keys = lines.clone().any(|line| line.contains(" = "));
    first.is_some_and(|(_, value)| value.trim_start().starts_with('['))
        || lines.any(|line| line.starts_with("[[") || has_keys && line.starts_with('['))
}

pub(super) fn read(text: &str) -> Result<LabFile, Error> {
    let lines = Lines::of(text);
    let root = DeTable::parse(text).map_err(|error| {
        let number = lines.at(error.span().map_or(0, |span| span.start));
        let line = text.lines().nth(number - 1).unwrap_or_default();
        let cure = line.chars().find(|c| TYPOGRAPHIC.contains(c));
        let cure = cure.map(|c| format!("; retype the character {} in ASCII", c.escape_unicode()));
        Error::at(
            number,
            format!(
                "this is not TOML: {}{}",
                error.message(),
                cure.unwrap_or_default()
            ),
        )
    })?;
    let file = LabFile {
        format: Format::Toml,
        ..LabFile::default()
    };
    let mut reader = Reader { lines, file };
    for (key, list) in root.get_ref() {
        let read = match folded(key.get_ref()).trim_end_matches('s') {
            "user" => Reader::user,
            "group" => Reader::group,
            "oauthclient" => Reader::client,
            "document" => Reader::document,
            _ => {
                let key = quoted(key.get_ref());
                reader.fault(
                    list,
                    format!("{key} is not users, groups, oauth_clients or documents"),
                );
                continue;
            }
        };
        match list.get_ref().as_array() {
            Some(items) => items.iter().for_each(|item| read(&mut reader, item)),
            None => reader.fault(
                list,
                format!("begin each of them with [[{}]]", key.get_ref()),
            ),
        }
    }
    Ok(reader.file)
}

struct Reader {
    lines: Lines,
    file: LabFile,
}

impl Reader {
    fn user(&mut self, item: &Item<'_>) {
        let user = self.table(item, USER, "");
        self.file.users.extend(user);
    }

    fn client(&mut self, item: &Item<'_>) {
        let client = self.table(item, CLIENT, "");
        self.file.clients.extend(client);
    }

    fn group(&mut self, item: &Item<'_>) {
        let Some(mut group) = self.table::<GroupSpec>(item, GROUP, "members") else {
            return;
        };
        let list = child(item, "members");
        if let Some(list) = list.filter(|list| !list.get_ref().is_array()) {
            self.fault(list, "members: write a list, such as [\"ann\", \"ben\"]");
        }
        if let Some(entries) = list.and_then(|list| list.get_ref().as_array()) {
            let members = group.spec.members.insert(Vec::new());
            for entry in entries.iter() {
                let member = match entry.get_ref().as_str() {
                    Some(user) => Some(MemberSpec {
                        user: as_typed(user),
                        ..MemberSpec::default()
                    }),
                    None => self.table(entry, MEMBER, "").map(|member| member.spec),
                };
                group
                    .members
                    .extend(member.is_some().then(|| self.line(entry)));
                members.extend(member);
            }
        }
        self.file.groups.push(group);
    }

    fn document(&mut self, item: &Item<'_>) {
        let is_alone = item
            .get_ref()
            .as_table()
            .is_some_and(|table| table.len() == 1);
        let value = child(item, "xml").filter(|_| is_alone);
        let Some((value, text)) = value.and_then(|value| Some((value, value.get_ref().as_str()?)))
        else {
            return self.fault(item, "a document has its text under xml, and no other key");
        };
        // The last line of the text is the last of the value.
        let end = self.lines.at(value.span().end - 1);
        let first = end
            .saturating_sub(text.matches('\n').count())
            .max(self.line(value));
        match xml::check(text) {
            Ok(document) => self
                .file
                .documents
                .push(Located::new(Arc::new(document), self.line(item))),
            Err(fault) => {
                let line = (first + fault.line.unwrap_or(1) - 1).min(end);
                self.file.faults.add(line, fault.cause);
            }
        }
    }

    /// `apart` is a key that the caller reads.
    fn table<T: DeserializeOwned>(
        &mut self,
        item: &Item<'_>,
        known: &'static [Column],
        apart: &str,
    ) -> Option<Located<T>> {
        let Some(table) = item.get_ref().as_table() else {
            self.fault(
                item,
                format!("this is no table of {}", columns::names(known)),
            );
            return None;
        };
        let (mut values, mut fields) = (Values::default(), Vec::new());
        for (key, value) in table {
            let Some(column) = columns::find(known, key.get_ref()) else {
                if apart.is_empty() || folded(key.get_ref()) != apart {
                    let (key, known) = (quoted(key.get_ref()), columns::names(known));
                    self.fault(
                        value,
                        format!("{key} is no key here; there are {known} {apart}").trim_end(),
                    );
                }
                continue;
            };
            fields.push((column.name, self.line(value)));
            match read_value(column, value.get_ref()).map(|read| values.set(column, read)) {
                Ok(Value::Null) => {}
                Ok(_) => self.fault(value, format!("{}: it is given twice", column.name)),
                Err(cause) => self.fault(value, cause),
            }
        }
        Some(Located {
            fields,
            ..Located::new(values.into_spec(), self.line(item))
        })
    }

    fn line(&self, item: &Item<'_>) -> usize {
        self.lines.at(item.span().start)
    }

    fn fault(&mut self, item: &Item<'_>, cause: impl Into<String>) {
        self.file.faults.add(self.line(item), cause);
    }
}

fn child<'a, 'i>(item: &'a Item<'i>, name: &str) -> Option<&'a Item<'i>> {
    let mut all = item.get_ref().as_table()?.iter();
    all.find_map(|(key, value)| (folded(key.get_ref()) == name).then_some(value))
}

fn read_value(column: &Column, value: &DeValue<'_>) -> Result<Value, String> {
    let wrong = || {
        format!(
            "{}: it cannot be a TOML {}; put text in quotes",
            column.name,
            value.type_str()
        )
    };
    match (value, column.kind) {
        (DeValue::String(text), _) => column.read(text),
        (DeValue::Boolean(flag), Kind::Flag) => Ok((*flag).into()),
        (DeValue::Integer(number), Kind::Flag | Kind::Number(_)) => {
            column.read(&number.to_string())
        }
        (DeValue::Float(number), Kind::Number(_)) => column.read(number.as_str()),
        (DeValue::Array(items), Kind::List) => {
            let texts = items
                .iter()
                .map(|item| item.get_ref().as_str().map(as_typed).ok_or_else(wrong));
            texts.collect()
        }
        _ => Err(wrong()),
    }
}

pub(crate) fn write(
    users: &[UserSpec],
    groups: &[GroupSpec],
    clients: &[ClientSpec],
    documents: &[Arc<Document>],
    has_secrets: bool,
) -> String {
    let secrets = if has_secrets {
        "It holds passwords and keys."
    } else {
        "It holds no passwords or keys."
    };
    let mut out = format!("# A lab for mcx provision import. {secrets}\n");
    let mut table = |name: &str, lines: Vec<String>| {
        let _ = writeln!(out, "\n[[{name}]]\n{}", lines.join("\n"));
    };
    for user in users {
        table("users", pairs(user, USER));
    }
    for group in groups {
        let members = group.members.iter().flatten();
        let members =
            members.map(|member| format!("  {{ {} }},\n", pairs(member, MEMBER).join(", ")));
        let mut lines = pairs(group, GROUP);
        lines.push(format!("members = [\n{}]", String::from_iter(members)));
        table("groups", lines);
    }
    for client in clients {
        table("oauth_clients", pairs(client, CLIENT));
    }
    for document in documents {
        let about = format!(
            "# {}. A key above wins over what this says of the same.",
            document.key()
        );
        let text = ::toml::Value::from(indented(document.root()));
        table("documents", vec![about, format!("xml = {text}")]);
    }
    out
}

fn pairs(spec: &impl Serialize, columns: &[Column]) -> Vec<String> {
    let spec = json!(spec);
    let pair = |column: &Column| {
        // TOML has no null, so a field without a value is left out.
        let value = serde_json::from_value::<::toml::Value>(column.of(&spec).clone()).ok()?;
        Some(format!("{} = {value}", column.name))
    };
    columns.iter().filter_map(pair).collect()
}
