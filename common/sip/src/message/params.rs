use std::fmt;

use super::syntax::{seconds, split, strip_quotes};

/// `;name=value` parameters, in order. Names are compared without case.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Params(Vec<(String, Option<String>)>);

impl Params {
    /// Reads `a=1;b`, with or without a leading semicolon.
    pub fn parse(text: &str) -> Self {
        Self::parse_with(text, b';')
    }

    pub(crate) fn parse_with(text: &str, separator: u8) -> Self {
        let read = |item: &str| match item.split_once('=') {
            Some((name, value)) => (name.trim().to_owned(), Some(value.trim().to_owned())),
            None => (item.to_owned(), None),
        };
        Self(
            split(text, separator)
                .filter(|item| !item.is_empty())
                .map(read)
                .collect(),
        )
    }

    /// Splits a header value such as `active;expires=60` into its word and its parameters.
    pub fn split(value: &str) -> (&str, Self) {
        let (word, params) = value.split_once(';').unwrap_or((value, ""));
        (word.trim(), Self::parse(params))
    }

    /// The value without its quotes; empty for a parameter that has none.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.raw(name).map(strip_quotes)
    }

    /// The value as a number of seconds.
    pub fn seconds(&self, name: &str) -> Option<u32> {
        seconds(self.get(name)?)
    }

    pub(crate) fn raw(&self, name: &str) -> Option<&str> {
        let (_, value) = self
            .iter()
            .find(|(own, _)| own.eq_ignore_ascii_case(name))?;
        Some(value.unwrap_or_default())
    }

    /// Whether the parameter is there.
    pub fn contains(&self, name: &str) -> bool {
        self.raw(name).is_some()
    }

    /// Sets a parameter to a value as written, quotes included.
    pub fn set(&mut self, name: &str, value: impl fmt::Display) {
        self.put(name, Some(value.to_string()));
    }

    /// Sets a parameter that has no value.
    pub fn set_flag(&mut self, name: &str) {
        self.put(name, None);
    }

    /// Removes a parameter.
    pub fn remove(&mut self, name: &str) {
        self.0.retain(|(own, _)| !own.eq_ignore_ascii_case(name));
    }

    /// Names and values as written.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Option<&str>)> {
        self.0
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_deref()))
    }

    fn put(&mut self, name: &str, value: Option<String>) {
        match self
            .0
            .iter_mut()
            .find(|(own, _)| own.eq_ignore_ascii_case(name))
        {
            Some(param) => param.1 = value,
            None => self.0.push((name.to_owned(), value)),
        }
    }
}

impl fmt::Display for Params {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.iter().try_for_each(|param| match param {
            (name, Some(value)) => write!(f, ";{name}={value}"),
            (name, None) => write!(f, ";{name}"),
        })
    }
}
