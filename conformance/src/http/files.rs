//! The media storage client (TS 24.282 10.2.2.1, 10.2.3.1).

use std::ops::RangeInclusive;

use http::Method;
use mcx_sip::Part;
use url::Url;

use super::{Client, Response};
use crate::{
    case::{Checked, Expected},
    ue::{Ue, data::File},
};

impl Client {
    /// POST of a file of `ue` to the media storage function at `storage`.
    pub(crate) async fn upload(
        &mut self,
        ue: &Ue,
        storage: &Url,
        file: &File,
    ) -> Checked<Response> {
        let (content_type, body) = Part::join(file.upload_parts(ue).into());
        let bearer = format!("Bearer {}", ue.access_token());
        let headers = [("authorization", &*bearer), ("content-type", &content_type)];
        self.send_masked(Method::POST, storage, &headers, [&body, &body])
            .await
    }

    /// GET of a file for `ue`, or of a range of its octets.
    pub(crate) async fn download(
        &mut self,
        ue: &Ue,
        url: &Url,
        range: Option<RangeInclusive<usize>>,
    ) -> Checked<Response> {
        let bearer = format!("Bearer {}", ue.access_token());
        let range = range.map(|range| format!("bytes={}-{}", range.start(), range.end()));
        let mut headers = vec![("authorization", &*bearer)];
        headers.extend(range.as_deref().map(|range| ("range", range)));
        self.send(Method::GET, url, &headers, &[]).await
    }
}

impl Response {
    /// Where the file lies, if this is the 201 to its upload to `storage`.
    pub(crate) fn location(&self, storage: &Url) -> Checked<Url> {
        self.has_status(201)?;
        let location = self.header("location").expected("Location")?;
        storage.join(location).expected("a URL in Location")
    }
}
