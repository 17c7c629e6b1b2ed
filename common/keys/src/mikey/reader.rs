use crate::{Error, leading, malformed};

/// Takes fields off the front of a message.
pub(super) struct Reader<'a> {
    pub(super) rest: &'a [u8],
    /// What is being read, for the error.
    pub(super) within: &'static str,
}

impl<'a> Reader<'a> {
    pub(super) fn take(&mut self, length: usize) -> Result<&'a [u8], Error> {
        self.rest
            .split_off(..length)
            .ok_or_else(|| malformed(format!("{} is cut short", self.within)))
    }

    pub(super) fn u8(&mut self) -> Result<u8, Error> {
        Ok(self.take(1)?[0])
    }

    pub(super) fn u16(&mut self) -> Result<u16, Error> {
        Ok(u16::from_be_bytes(leading(self.take(2)?)))
    }

    pub(super) fn u32(&mut self) -> Result<u32, Error> {
        Ok(u32::from_be_bytes(leading(self.take(4)?)))
    }

    /// A value after a length of one octet.
    pub(super) fn short(&mut self) -> Result<&'a [u8], Error> {
        let length = self.u8()?;
        self.take(length.into())
    }

    /// A value after a length of two octets.
    pub(super) fn long(&mut self) -> Result<&'a [u8], Error> {
        let length = self.u16()?;
        self.take(length.into())
    }
}

/// `value` after a length of one octet.
pub(super) fn short(value: &[u8]) -> Result<Vec<u8>, Error> {
    let length =
        u8::try_from(value.len()).map_err(|_| malformed("a MIKEY field has over 255 octets"))?;
    Ok([&[length], value].concat())
}

/// `value` after a length of two octets.
pub(super) fn long(value: &[u8]) -> Result<Vec<u8>, Error> {
    let length = u16::try_from(value.len())
        .map_err(|_| malformed("a MIKEY field has over 65,535 octets"))?;
    Ok([&length.to_be_bytes(), value].concat())
}
