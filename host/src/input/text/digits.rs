//! Everyday decimal numbers, parsed eight digits at a time.
//!
//! Readings vary in sign and length, and a general parser spends most of its time on them in
//! mispredicted branches. This one has few, and gives up wherever it might round differently.

/// The bytes from a number's start that [`parse`] may load.
pub const SLACK: usize = 40;

const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
/// Any whole number of this many digits is exact as an `f64`.
const EXACT_DIGITS: usize = 15;
const POWERS: [u64; EXACT_DIGITS + 1] = {
    let (mut powers, mut k) = ([1; EXACT_DIGITS + 1], 0);
    while k < powers.len() {
        powers[k] = 10u64.pow(k as u32);
        k += 1;
    }
    powers
};
/// For each k, the leading 64 bits r of 10^-k, and the s for which 10^-k is about r / 2^s.
const RECIPROCALS: [(u64, u32); 28] = {
    let (mut reciprocals, mut k) = ([(0, 0); 28], 0);
    while k < reciprocals.len() {
        let fives = 5u128.pow(k as u32);
        let shift = 63 + fives.next_power_of_two().ilog2();
        reciprocals[k] = (((1 << shift) / fives) as u64, shift + k as u32);
        k += 1;
    }
    reciprocals
};

/// The correctly rounded value of the first `length` bytes, if they are a number such as `-12.345e-2`.
#[inline(always)] // A call, with its result passed through memory, costs as much as the parsing.
pub fn parse(text: &[u8; SLACK], length: usize, mark: u8) -> Option<f64> {
    let sign = usize::from(text[0] == b'-');
    let magnitude = match short(&text[sign..], length.wrapping_sub(sign), mark) {
        Some(magnitude) => magnitude,
        None => long(text, sign, length, mark)?,
    };
    Some(f64::from_bits(magnitude.to_bits() | (sign as u64) << 63))
}

/// Up to eight digits with a decimal mark among them, which fit one word once the mark is gone.
#[inline(always)]
fn short(text: &[u8], length: usize, mark: u8) -> Option<f64> {
    if !(2..=9).contains(&length) {
        return None;
    }
    let (early, late) = (less_zeros(text)?, less_zeros(text.get(1..)?)?);
    let marks = not_digits(early);
    let whole = marks.trailing_zeros() as usize / 8;
    let before_mark = (marks ^ marks.wrapping_sub(1)) >> 8;
    let digits = (early & before_mark | late & !before_mark) << (8 * (9 - length));
    let sound = (whole < length.min(8)) & (text[whole] == mark) & (not_digits(digits) == 0);
    sound.then(|| {
        value_of(digits) as i64 as f64 / POWERS[(length - 1 - whole) % POWERS.len()] as i64 as f64
    })
}

#[inline(always)]
fn long(text: &[u8; SLACK], sign: usize, length: usize, mark: u8) -> Option<f64> {
    let (mut mantissa, whole) = up_to_eight(&text[sign..])?;
    let (mut end, mut decimals) = (sign + whole, 0);
    if text[end] == mark {
        end += 1;
        loop {
            let (digits, count) = up_to_eight(text.get(end..)?)?;
            mantissa = mantissa.checked_mul(POWERS[count])?.checked_add(digits)?;
            (end, decimals) = (end + count, decimals + count);
            if count < 8 || end == length {
                break;
            }
        }
    }
    Some(match (whole, end == length) {
        (0, _) => return None,
        // Both operands are exact, so the quotient is correctly rounded.
        (_, true) if length <= EXACT_DIGITS + 1 => {
            mantissa as i64 as f64 / *POWERS.get(decimals)? as i64 as f64
        }
        (_, true) => scaled(mantissa, decimals)?,
        (_, false) => scaled(
            mantissa,
            decimals.checked_add_signed(-exponent(text.get(end..length)?)?)?,
        )?,
    })
}

/// The value and the count of the leading digits among the first eight bytes.
#[inline(always)]
fn up_to_eight(text: &[u8]) -> Option<(u64, usize)> {
    let bytes = less_zeros(text)?;
    let count = not_digits(bytes).trailing_zeros() / 8;
    Some((
        value_of(bytes.unbounded_shl(64 - 8 * count)),
        count as usize,
    ))
}

/// The first eight bytes, with each digit turned into its value.
#[inline(always)]
fn less_zeros(text: &[u8]) -> Option<u64> {
    Some(u64::from_le_bytes(*text.first_chunk()?) ^ (u64::from(b'0') * EACH_BYTE))
}

/// The top bit of the first byte that is above nine, and perhaps of later ones.
#[inline(always)]
fn not_digits(bytes: u64) -> u64 {
    (bytes.wrapping_add(0x76 * EACH_BYTE) | bytes) & (0x80 * EACH_BYTE)
}

/// The number that eight digits spell.
#[inline(always)]
fn value_of(digits: u64) -> u64 {
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

/// Parses `e-05`, `E+5` or `E5`.
#[inline(always)]
fn exponent(text: &[u8]) -> Option<isize> {
    let (sign, tens, ones) = match *text {
        [b'e' | b'E', sign, tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => (sign, tens, ones),
        [b'e' | b'E', sign, ones @ b'0'..=b'9'] => (sign, b'0', ones),
        [b'e' | b'E', ones @ b'0'..=b'9'] => (b'+', b'0', ones),
        _ => return None,
    };
    // The comma lies between `+` and `-` in ASCII.
    let factor = isize::from(b',') - isize::from(sign);
    (factor.abs() == 1).then_some(factor * isize::from(10 * (tens - b'0') + ones - b'0'))
}

/// `mantissa` / 10^`k`, if two bounds on it round to the same `f64`.
#[inline(always)]
fn scaled(mantissa: u64, k: usize) -> Option<f64> {
    let &(reciprocal, shift) = RECIPROCALS.get(k)?;
    let zeros = mantissa.leading_zeros();
    let product = u128::from(mantissa.checked_shl(zeros)?) * u128::from(reciprocal);
    // Cutting the reciprocal and the product each loses less than one unit of `low`.
    let low = (product >> 66) as i64;
    let unit = f64::from_bits(u64::from(1023 + 66 - shift - zeros) << 52);
    (low as f64 == (low + 2) as f64).then_some(low as f64 * unit)
}
