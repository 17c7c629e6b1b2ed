mod foreign;
mod mikey;
mod rfc;

fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text).unwrap()
}
