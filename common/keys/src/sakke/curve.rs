//! The curve y² = x³ - 3x over F_p (RFC 6508 3), and its points' octet strings (4).

use crypto_bigint::{Choice, CtSelect, U1024};

use super::{comb::Group, parameters::Fp};
use crate::Error;

pub(super) const COORDINATE: usize = 128;
pub(super) const POINT: usize = 1 + 2 * COORDINATE;

/// A finite point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Affine {
    pub(super) x: Fp,
    pub(super) y: Fp,
}

/// The point (x/z, y/z).
#[derive(Clone, Copy)]
pub(super) struct Projective {
    x: Fp,
    y: Fp,
    z: Fp,
}

impl Affine {
    /// Reads the point that is called `name`.
    pub(super) fn read(bytes: &[u8], name: &'static str) -> Result<Self, Error> {
        if bytes.len() != POINT || bytes[0] != 4 {
            return Err(Error::OffCurve(name));
        }
        let coordinate = |at: usize| Fp::new(&U1024::from_be_slice(&bytes[at..at + COORDINATE]));
        let (x, y) = (coordinate(1), coordinate(1 + COORDINATE));
        let point = Self { x, y };
        // The round trip refuses coordinates of p and above.
        if y.square() != x.square() * x - triple(x) || point.to_bytes() != bytes {
            return Err(Error::OffCurve(name));
        }
        Ok(point)
    }

    pub(super) fn to_bytes(self) -> Vec<u8> {
        [&[4][..], &octets(self.x), &octets(self.y)].concat()
    }
}

impl From<Affine> for Projective {
    fn from(Affine { x, y }: Affine) -> Self {
        Self { x, y, z: Fp::ONE }
    }
}

impl Projective {
    /// `None` for the point at infinity.
    pub(super) fn to_affine(self) -> Option<Affine> {
        Self::all_to_affine(&[self])?.pop()
    }

    pub(super) fn all_to_affine(points: &[Self]) -> Option<Vec<Affine>> {
        let inverses = invert_all(&Vec::from_iter(points.iter().map(|point| point.z)))?;
        let scaled = |(point, inverse): (&Self, Fp)| Affine {
            x: point.x * inverse,
            y: point.y * inverse,
        };
        Some(points.iter().zip(inverses).map(scaled).collect())
    }
}

impl Group for Projective {
    const IDENTITY: Self = Self {
        x: Fp::ZERO,
        y: Fp::ONE,
        z: Fp::ZERO,
    };

    /// The addition law of Renes, Costello and Batina for a = -3 and b = 0. It is complete on points of odd order.
    fn combine(&self, other: &Self) -> Self {
        let (xx, yy, zz) = (self.x * other.x, self.y * other.y, self.z * other.z);
        let xy = (self.x + self.y) * (other.x + other.y) - xx - yy;
        let yz = (self.y + self.z) * (other.y + other.z) - yy - zz;
        let xz = triple((self.x + self.z) * (other.x + other.z) - xx - zz);
        let (plus, minus) = (yy + xz, yy - xz);
        let (u, v) = (triple(xx + triple(zz)), triple(xx - zz));
        Self {
            x: xy * plus + yz * u,
            y: plus * minus - u * v,
            z: yz * minus + xy * v,
        }
    }

    fn assign_if(&mut self, other: &Self, choice: Choice) {
        self.x = self.x.ct_select(&other.x, choice);
        self.y = self.y.ct_select(&other.y, choice);
        self.z = self.z.ct_select(&other.z, choice);
    }
}

pub(super) fn triple(value: Fp) -> Fp {
    value + value + value
}

pub(super) fn octets(value: Fp) -> Vec<u8> {
    value.retrieve().to_be_bytes().to_vec()
}

/// The inverses of all `values` for the price of one. `None` if one is zero.
pub(super) fn invert_all(values: &[Fp]) -> Option<Vec<Fp>> {
    let mut product = Fp::ONE;
    let mut inverses = Vec::with_capacity(values.len());
    for value in values {
        inverses.push(product);
        product *= value;
    }
    let mut inverse = product.invert().into_option()?;
    for (slot, value) in inverses.iter_mut().zip(values).rev() {
        *slot *= inverse;
        inverse *= value;
    }
    Some(inverses)
}
