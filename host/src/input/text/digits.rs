//! Short decimal numbers, parsed eight digits at a time.
//!
//! Sensor readings vary in sign and length, and a general parser spends most of its time on them in
//! mispredicted branches. This one has no branch on either, and rounds exactly as the general one does.

/// The bytes that must follow a number's start for [`parse_short`] to look at it.
pub const SLACK: usize = 32;

const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
const POWERS: [u64; 16] = {
    let (mut powers, mut exponent) = ([1; 16], 1);
    while exponent < powers.len() {
        powers[exponent] = 10 * powers[exponent - 1];
        exponent += 1;
    }
    powers
};

/// The value and the length of a leading `-12.345`, if it has no exponent and few enough digits.
#[inline]
pub fn parse_short(text: &[u8], mark: u8) -> Option<(f64, usize)> {
    let text: &[u8; SLACK] = text.first_chunk()?;
    let sign = usize::from(text[0] == b'-');
    let (mut mantissa, whole) = up_to_eight(&text[sign..])?;
    let (mut end, mut decimals) = (sign + whole, 0);
    if text[end] == mark {
        let (mut fraction, count) = up_to_eight(&text[end + 1..])?;
        decimals = count;
        if count == 8 {
            let (more, count) = up_to_eight(&text[end + 9..])?;
            fraction = fraction * POWERS[count] + more;
            decimals += count;
        }
        mantissa = mantissa.checked_mul(*POWERS.get(decimals)?)?.checked_add(fraction)?;
        end += 1 + decimals;
    }
    if whole == 0 || mantissa > 1 << f64::MANTISSA_DIGITS || matches!(text[end], b'0'..=b'9' | b'e' | b'E') {
        return None;
    }
    // Both operands are exact, so the quotient is correctly rounded (Clinger's fast path).
    let magnitude = mantissa as i64 as f64 / POWERS[decimals] as i64 as f64;
    Some((f64::from_bits(magnitude.to_bits() | (sign as u64) << 63), end))
}

/// The value and the count of the leading digits among the first eight bytes.
#[inline]
fn up_to_eight(text: &[u8]) -> Option<(u64, usize)> {
    let bytes = u64::from_le_bytes(*text.first_chunk()?) ^ (u64::from(b'0') * EACH_BYTE);
    let above_nine = (bytes.wrapping_add(0x76 * EACH_BYTE) | bytes) & (0x80 * EACH_BYTE);
    let count = above_nine.trailing_zeros() / 8;
    let digits = bytes.unbounded_shl(64 - 8 * count);
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    Some((fours.wrapping_mul(10_000 << 32 | 1) >> 32, count as usize))
}
