//! Where the database is.

use std::{
    fmt,
    path::{Path, PathBuf},
};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use url::Url;

use crate::Error;

const PATH_ESCAPES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/');

/// sqlx would log any other parameter with its value, which may be a misspelt `password`.
const PARAMETERS: [&str; 12] = [
    "sslmode",
    "sslrootcert",
    "sslcert",
    "sslkey",
    "host",
    "hostaddr",
    "port",
    "dbname",
    "user",
    "password",
    "application_name",
    "options",
];

/// A database URL that is well formed. It is shown without its password.
#[derive(Clone)]
pub struct Location {
    pub(super) url: String,
    pub(super) is_postgres: bool,
    pub(super) file: Option<PathBuf>,
    shown: String,
}

impl Location {
    /// Reads `postgres://USER:PASSWORD@HOST:PORT/NAME?sslmode=MODE` or `sqlite:PATH`.
    /// An error quotes no part of it.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let bad = |why: &str| Error::Invalid(format!("the database URL {why}"));
        match text.split_once(':') {
            Some(("sqlite", "" | "//")) => Err(bad("names no file")),
            Some(("sqlite", path)) if path.contains('?') => {
                Err(bad("takes no parameters for SQLite"))
            }
            Some(("sqlite", ":memory:")) => Ok(Self::sqlite(text.to_owned(), text)),
            Some(("sqlite", path)) => {
                let path = path.strip_prefix("//").unwrap_or(path);
                Ok(Self::of_file(Path::new(path)))
            }
            Some(("postgres" | "postgresql", _)) => Self::postgres(text).map_err(|why| bad(&why)),
            _ => Err(bad("must begin with postgres:// or sqlite:")),
        }
    }

    /// Whether several nodes can share it.
    pub fn is_shared(&self) -> bool {
        self.is_postgres
    }

    pub(crate) fn of_file(path: &Path) -> Self {
        let escaped = percent_encode(path.as_os_str().as_encoded_bytes(), PATH_ESCAPES);
        let shown = format!("sqlite:{}", path.display());
        Self {
            file: Some(path.to_owned()),
            ..Self::sqlite(format!("sqlite:{escaped}?mode=rwc"), &shown)
        }
    }

    fn sqlite(url: String, shown: &str) -> Self {
        Self {
            url,
            is_postgres: false,
            file: None,
            shown: shown.to_owned(),
        }
    }

    fn postgres(text: &str) -> Result<Self, String> {
        // A password with one of these would spill into the parts that errors quote.
        const CURE: &str = "percent-encode any / ? # or @ in its password";
        let mut url = Url::parse(text).map_err(|error| format!("is bad: {error}; {CURE}"))?;
        if url.cannot_be_a_base() || url.path().contains('@') || url.fragment().is_some() {
            return Err(format!("is bad; {CURE}"));
        }
        if !url
            .query_pairs()
            .all(|(key, _)| PARAMETERS.contains(&&*key))
        {
            let known = PARAMETERS.join(", ");
            return Err(format!("may have only the parameters {known}; {CURE}"));
        }
        // That fails only where there is no host, and so no password.
        let _ = url.set_password(None);
        url.set_query(None);
        Ok(Self {
            url: text.to_owned(),
            is_postgres: true,
            file: None,
            shown: url.into(),
        })
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.shown)
    }
}
