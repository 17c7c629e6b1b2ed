//! The Tate-Lichtenbaum pairing (RFC 6508 3.2), with one argument fixed.

use crypto_bigint::{Choice, CtSelect, U1024};

use super::{
    comb::Group,
    curve::{Affine, Projective, invert_all, triple},
    parameters::{Fp, Fq},
};

/// An element of F_p², which stands for its coset in PF_p.
#[derive(Clone, Copy)]
pub(super) struct Coset {
    real: Fp,
    imaginary: Fp,
}

impl Coset {
    pub(super) fn represented_by(value: Fp) -> Self {
        Self {
            real: Fp::ONE,
            imaginary: value,
        }
    }

    /// Its representative in F_p (2.1).
    pub(super) fn representative(self) -> Option<Fp> {
        Some(self.imaginary * self.real.invert().into_option()?)
    }

    fn square(self) -> Self {
        let product = self.real * self.imaginary;
        Self {
            real: (self.real + self.imaginary) * (self.real - self.imaginary),
            imaginary: product + product,
        }
    }
}

impl Group for Coset {
    const IDENTITY: Self = Self {
        real: Fp::ONE,
        imaginary: Fp::ZERO,
    };

    fn combine(&self, other: &Self) -> Self {
        let (reals, imaginaries) = (self.real * other.real, self.imaginary * other.imaginary);
        let sums = (self.real + self.imaginary) * (other.real + other.imaginary);
        Self {
            real: reals - imaginaries,
            imaginary: sums - reals - imaginaries,
        }
    }

    fn assign_if(&mut self, other: &Self, choice: Choice) {
        self.real = self.real.ct_select(&other.real, choice);
        self.imaginary = self.imaginary.ct_select(&other.imaginary, choice);
    }
}

/// The lines of Miller's loop for one point. They are all the curve arithmetic of a pairing, and
/// the pairing is symmetric, so a receiver computes them once, for its secret key.
pub(super) struct Lines(Vec<Line>);

struct Line {
    is_tangent: bool,
    gradient: Fp,
    intercept: Fp,
}

impl Lines {
    /// `None` if `fixed` is not of order q.
    pub(super) fn new(fixed: Affine) -> Option<Self> {
        let negated = Affine {
            x: fixed.x,
            y: -fixed.y,
        };
        // A step adds a point, or else doubles. The signed digits of q - 1, which are the bits of
        // its triple less its own, need a third fewer additions than its bits.
        let single = Fq::MODULUS.wrapping_sub(&U1024::ONE);
        let tripled = single.wrapping_add(&single).wrapping_add(&single);
        let mut addends = Vec::new();
        for bit in (1..tripled.bit_width() - 1).rev() {
            addends.push(None);
            match (tripled.bit_vartime(bit), single.bit_vartime(bit)) {
                (true, false) => addends.push(Some(fixed)),
                (false, true) => addends.push(Some(negated)),
                _ => {}
            }
        }

        let mut running = Projective::from(fixed);
        let mut points = Vec::with_capacity(addends.len());
        for addend in &addends {
            points.push(running);
            running = running.combine(&addend.map_or(running, Projective::from));
        }
        if running.to_affine()? != negated {
            return None;
        }

        let steps = Vec::from_iter(addends.into_iter().zip(Projective::all_to_affine(&points)?));
        let (rises, runs): (Vec<Fp>, Vec<Fp>) = steps
            .iter()
            .map(|&(addend, Affine { x, y })| match addend {
                None => (triple(x.square() - Fp::ONE), y + y),
                Some(addend) => (y - addend.y, x - addend.x),
            })
            .unzip();
        let gradients = rises
            .into_iter()
            .zip(invert_all(&runs)?)
            .map(|(rise, inverse)| rise * inverse);
        let line = |((addend, point), gradient): ((Option<Affine>, Affine), Fp)| Line {
            is_tangent: addend.is_none(),
            gradient,
            intercept: gradient * point.x - point.y,
        };
        Some(Self(steps.into_iter().zip(gradients).map(line).collect()))
    }

    /// The pairing of the fixed point with `other`, as an element of F_p.
    pub(super) fn pair(&self, other: Affine) -> Option<Fp> {
        let value = self.0.iter().fold(Coset::IDENTITY, |value, line| {
            let value = if line.is_tangent {
                value.square()
            } else {
                value
            };
            value.combine(&Coset {
                real: line.gradient * other.x + line.intercept,
                imaginary: other.y,
            })
        });
        // The cofactor (p + 1) / q is 4.
        value.square().square().representative()
    }
}
