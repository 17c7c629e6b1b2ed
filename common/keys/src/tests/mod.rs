mod foreign;
mod mikey;
mod payload;
mod rfc;

fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text).unwrap()
}
