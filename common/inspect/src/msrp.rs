//! MSRP frames (RFC 4975 7).

use mcx_media::msrp::{Decoder, Flag, Frame, Start, header};

use crate::{
    Field, Section, Summary, body, dump,
    head::Text,
    summary::{Body, mcdata},
};

pub(crate) fn summary(bytes: &[u8]) -> Summary {
    let frame = match read(bytes) {
        Ok(frame) => frame,
        Err(why) => return Summary::new("MSRP", [format!("malformed: {why}")]),
    };
    let field = |name| frame.header(name).unwrap_or_default();
    let method = match &frame.start {
        Start::Response(status, comment) => {
            return Summary::response((*status, comment), &["MSRP"]);
        }
        Start::Report => {
            let status = field(header::STATUS).trim_start_matches("000");
            return Summary::new("MSRP REPORT", [status, field(header::BYTE_RANGE)]);
        }
        Start::Send => "SEND",
        Start::Other(method) => method,
    };
    let label = format!("MSRP {method}");
    let Some(body) = &frame.body else {
        return Summary::new(&label, ["no body"]);
    };
    let media_type = field(header::CONTENT_TYPE);
    let signalling = mcdata::signalling(media_type, Body(body));
    let content = match &*signalling {
        "" if media_type.starts_with("application/vnd.3gpp.mcdata-file") => "file",
        "" => media_type.split(';').next().unwrap_or_default(),
        names => names,
    };
    let flag = if frame.flag == Flag::End {
        ""
    } else {
        meaning(frame.flag)
    };
    Summary::new(&label, [content, field(header::BYTE_RANGE), flag])
}

pub(crate) fn sections(wire: &[u8], plain: Option<&[u8]>) -> Vec<Section> {
    let frame = match read(wire) {
        Ok(frame) => frame,
        Err(why) => return vec![Section::new("MSRP", vec![Field::malformed(why)])],
    };
    let (title, start) = match &frame.start {
        Start::Response(status, comment) => (
            "MSRP response",
            Field::new("Status", format_args!("{status} {comment}")),
        ),
        Start::Send => ("MSRP request", Field::new("Method", "SEND")),
        Start::Report => ("MSRP request", Field::new("Method", "REPORT")),
        Start::Other(method) => ("MSRP request", Field::new("Method", method)),
    };
    let mut fields = vec![start, Field::new("Transaction", &frame.transaction)];
    fields.extend(
        frame
            .headers
            .iter()
            .map(|(name, value)| Field::new(name, value)),
    );
    fields.push(Field::new("Continuation", meaning(frame.flag)));
    let mut sections = vec![Section::new(title, fields)];
    match frame.body.as_deref() {
        None | Some([]) => {}
        Some(_) if is_whole(&frame) => {
            let plain = plain.and_then(|plain| read(plain).ok());
            sections.extend(body::sections(
                &text(&frame),
                plain.as_ref().map(text).as_ref(),
            ));
        }
        // A piece of a message has no format of its own.
        Some(chunk) => {
            sections.push(Section::new("Chunk", Vec::new()).with_text(dump::hex_dump(chunk)));
        }
    }
    sections
}

fn read(bytes: &[u8]) -> Result<Frame, String> {
    let mut decoder = Decoder::new(usize::MAX);
    decoder.push(dump::bounded(bytes));
    let piece = decoder.next_piece().map_err(|error| error.to_string())?;
    Ok(piece.ok_or("the frame has no end-line")?.frame)
}

/// Whether its body is all of a message.
fn is_whole(frame: &Frame) -> bool {
    let range = frame.header(header::BYTE_RANGE).unwrap_or("1-*/*");
    let length = frame.body.as_ref().map_or(0, |body| body.len());
    let is_all = range.ends_with("/*") || range.ends_with(&format!("/{length}"));
    frame.flag == Flag::End && range.starts_with("1-") && is_all
}

fn text(frame: &Frame) -> Text<'_> {
    let fields = frame.headers.iter();
    Text {
        start: "".into(),
        fields: Vec::from_iter(fields.map(|(name, value)| (name.into(), value.into()))),
        body: frame.body.as_deref().unwrap_or_default(),
    }
}

fn meaning(flag: Flag) -> &'static str {
    match flag {
        Flag::End => "last chunk",
        Flag::More => "more follows",
        Flag::Abort => "aborted",
    }
}
