//! One statement for many rows, so that thousands of them do not take a round trip each.

use std::borrow::Cow;

use sqlx::{AnyConnection, AssertSqlSafe, query};

const ROWS_PER_STATEMENT: usize = 100;

pub(crate) enum Value<'a> {
    Text(Option<Cow<'a, str>>),
    Number(i64),
}

/// Runs `statement` with its word `ROWS` standing for `($1, $2), ($3, $4), …`.
pub(crate) async fn for_rows<const N: usize>(
    database: &mut AnyConnection,
    statement: &'static str,
    rows: Vec<[Value<'_>; N]>,
) -> Result<(), sqlx::Error> {
    for rows in rows.chunks(ROWS_PER_STATEMENT) {
        let places = |row: usize| {
            let places: [_; N] = std::array::from_fn(|column| format!("${}", row * N + column + 1));
            format!("({})", places.join(", "))
        };
        let places = Vec::from_iter((0..rows.len()).map(places)).join(", ");
        let mut query = query(AssertSqlSafe(statement.replace("ROWS", &places)));
        for value in rows.as_flattened() {
            query = match value {
                Value::Text(text) => query.bind(text.as_deref()),
                Value::Number(number) => query.bind(*number),
            };
        }
        query.execute(&mut *database).await?;
    }
    Ok(())
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Some(text).into()
    }
}

impl<'a> From<Option<&'a str>> for Value<'a> {
    fn from(text: Option<&'a str>) -> Self {
        Self::Text(text.map(Cow::Borrowed))
    }
}

impl From<String> for Value<'_> {
    fn from(text: String) -> Self {
        Self::Text(Some(text.into()))
    }
}
