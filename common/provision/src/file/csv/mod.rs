//! Users or groups as CSV.

mod cells;
mod quotes;
mod sheet;
mod write;

use std::collections::HashMap;

use mcx_types::Service;
use serde_json::Value;

use self::sheet::{Row, Sheet, Subject};
pub(crate) use self::write::{write_groups, write_users};
use super::{
    Format, LabFile, Located,
    columns::{self, GROUP, Values},
};
use crate::{Error, Faults, GroupSpec, MemberSpec};

pub(super) fn read(text: &str) -> Result<LabFile, Error> {
    let mut file = LabFile::default();
    let sheet = Sheet::read(text, &mut file.faults)?;
    file.format = sheet.format;
    match sheet.format {
        Format::Groups => file.groups = groups(&sheet, &mut file.faults),
        _ => {
            for row in &sheet.rows {
                let values = sheet.values(row, Subject::Own, &mut file.faults);
                file.users.push(Located::new(values.into_spec(), row.line));
            }
        }
    }
    Ok(file)
}

/// The rows of a group share its ID or name. A row with neither belongs to the one above it.
fn groups(sheet: &Sheet, faults: &mut Faults) -> Vec<Located<GroupSpec>> {
    let mut groups = Vec::<(Values, Located<Vec<MemberSpec>>)>::new();
    let (mut places, mut current) = (HashMap::new(), None);
    for row in &sheet.rows {
        let values = sheet.values(row, Subject::Own, faults);
        let text = |column| values.get(column).as_str().map(str::to_owned);
        let (name, id) = (
            text(&GROUP[0]),
            GROUP[1..=Service::ALL.len()].iter().find_map(text),
        );
        let known = match id.as_ref().or(name.as_ref()) {
            Some(key) => places.get(key).copied(),
            None => current,
        };
        let place = known.unwrap_or_else(|| {
            groups.push((Values::default(), Located::new(Vec::new(), row.line)));
            groups.len() - 1
        });
        places.extend(name.into_iter().chain(id).map(|key| (key, place)));
        current = Some(place);
        let (settings, members) = &mut groups[place];
        for column in GROUP.iter().filter(|column| !values.get(column).is_null()) {
            let before = settings.set(column, values.get(column).clone());
            if before == Value::Null {
                members.fields.push((column.name, row.line));
            } else if before != *values.get(column) {
                let cause = format!(
                    "{}: an earlier row of this group has {before}; say it once",
                    column.name
                );
                faults.add(row.line, cause);
            }
        }
        add_members(sheet, row, members, faults);
    }
    let group = |(settings, rows): (Values, Located<Vec<MemberSpec>>)| Located {
        spec: GroupSpec {
            members: sheet.has_members().then_some(rows.spec),
            ..settings.into_spec()
        },
        line: rows.line,
        fields: rows.fields,
        members: rows.members,
    };
    groups.into_iter().map(group).collect()
}

/// A cell may name several members, who then share the row's settings.
fn add_members(
    sheet: &Sheet,
    row: &Row,
    members: &mut Located<Vec<MemberSpec>>,
    faults: &mut Faults,
) {
    let member: MemberSpec = sheet.values(row, Subject::Member, faults).into_spec();
    if member.user.is_empty() && member != MemberSpec::default() {
        faults.add(
            row.line,
            "member: the row has a member's settings, and no member",
        );
    }
    for user in columns::items(&member.user) {
        members.members.push(row.line);
        members.spec.push(MemberSpec {
            user: user.to_owned(),
            ..member.clone()
        });
    }
}
