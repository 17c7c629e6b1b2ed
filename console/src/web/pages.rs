//! The shell, in which `assets/pages/NAME.js` builds a page.

use askama::Template;
use axum::{
    Extension,
    extract::{Path, rejection::PathRejection},
    response::IntoResponse,
};

use super::{HOME, assets, headers::PAGE_POLICY, html};
use crate::{access::Session, error::Error};

struct Page {
    name: &'static str,
    title: &'static str,
    /// Opens it, after `g`.
    key: char,
}

const PAGES: [Page; 8] = [
    Page::new("connect", "Connect", 'c'),
    Page::new("trace", "Trace", 't'),
    Page::new("findings", "Findings", 'f'),
    Page::new("live", "Live", 'l'),
    Page::new("provisioning", "Provisioning", 'p'),
    Page::new("faults", "Faults", 'a'),
    Page::new("partners", "Partners", 'v'),
    Page::new("conformance", "Conformance", 'o'),
];

impl Page {
    const fn new(name: &'static str, title: &'static str, key: char) -> Self {
        Self { name, title, key }
    }
}

#[derive(Template)]
#[template(path = "shell.html")]
struct Shell<'a> {
    page: &'a Page,
    pages: &'a [Page],
    has_style: bool,
    csrf: &'a str,
}

pub(super) async fn serve(
    name: Result<Path<String>, PathRejection>,
    session: Option<Extension<Session>>,
) -> Result<impl IntoResponse, Error> {
    let Path(name) = name?;
    let page = PAGES.iter().find(|page| page.name == name);
    let unknown = || Error::not_found(format!("the console has no page {name}; start at {HOME}"));
    let shell = Shell {
        page: page.ok_or_else(unknown)?,
        pages: &PAGES,
        has_style: assets::content(&format!("pages/{name}.css")).is_some(),
        csrf: session.as_ref().map_or("", |session| &session.csrf),
    };
    Ok((PAGE_POLICY, html(&shell)?))
}
