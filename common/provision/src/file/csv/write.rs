//! Writing users and groups as spreadsheets open them.

use serde::Serialize;
use serde_json::{Value, json};

use super::cells::guarded;
use crate::{
    GroupSpec, MemberSpec, UserSpec,
    file::columns::{Column, GROUP, Kind, MEMBER, USER},
};

pub(crate) fn write_users(users: &[UserSpec], has_secrets: bool) -> String {
    // A user as it is exported has none of these.
    let columns = USER
        .iter()
        .filter(|one| !["denied", "groups", "mcdata_groups", "mcvideo_groups"].contains(&one.name));
    let columns = Vec::from_iter(columns.filter(|one| has_secrets || one.kind != Kind::Secret));
    let titles = columns.iter().map(|column| column.name).collect();
    table(
        titles,
        users
            .iter()
            .map(|user| cells(user, columns.iter().copied())),
    )
}

/// A row for each member, so that the sheet can be sorted and filtered.
pub(crate) fn write_groups(groups: &[GroupSpec]) -> String {
    let mut rows = Vec::new();
    for group in groups {
        let settings = cells(group, GROUP);
        let nobody = [MemberSpec::default()];
        let members = group.members.as_deref().filter(|all| !all.is_empty());
        for member in members.unwrap_or(&nobody) {
            rows.push([settings.clone(), cells(member, MEMBER)].concat());
        }
    }
    table(group_titles(), rows.into_iter())
}

pub(super) fn group_titles() -> Vec<&'static str> {
    let own = GROUP[1..].iter().map(|column| column.name);
    let member = MEMBER[2..].iter().map(|column| column.name);
    ["group"]
        .into_iter()
        .chain(own)
        .chain(["member", "member_priority"])
        .chain(member)
        .collect()
}

fn cells<'a>(spec: &impl Serialize, columns: impl IntoIterator<Item = &'a Column>) -> Vec<String> {
    let spec = json!(spec);
    let cell = |column: &Column| match column.of(&spec) {
        Value::Null | Value::Object(_) => String::new(),
        Value::Bool(flag) => if *flag { "yes" } else { "no" }.to_owned(),
        Value::Number(number) => number.to_string(),
        Value::String(text) => guarded(text),
        Value::Array(items) => {
            guarded(&Vec::from_iter(items.iter().filter_map(Value::as_str)).join(" "))
        }
    };
    columns.into_iter().map(cell).collect()
}

/// With a byte-order mark, or Excel would not take it for UTF-8.
fn table(titles: Vec<&str>, rows: impl Iterator<Item = Vec<String>>) -> String {
    let mut builder = csv::WriterBuilder::new();
    // Quotes keep a cell whole where the spreadsheet splits at semicolons, so none can begin a formula.
    let builder = builder
        .terminator(csv::Terminator::CRLF)
        .quote_style(csv::QuoteStyle::NonNumeric);
    let mut writer = builder.from_writer(Vec::from("\u{FEFF}"));
    for row in [Vec::from_iter(titles.into_iter().map(str::to_owned))]
        .into_iter()
        .chain(rows)
    {
        writer
            .write_record(row)
            .expect("every row has a cell for each title");
    }
    let bytes = writer.into_inner().expect("it writes to memory");
    String::from_utf8(bytes).expect("it was given text")
}
