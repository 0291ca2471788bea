//! Numbers, by the rules of Erlang's `list_to_integer/2` and `list_to_float/1`.

use super::lexer::Token;
use num_bigint::BigInt;

/// No release reads a longer integer, so none is worked out only to be refused.
const MAX_DIGITS: usize = 5_100_000;
const PIECE_DIGITS: usize = 512;

fn unsigned(text: &str) -> &str {
    text.strip_prefix(['+', '-']).unwrap_or(text)
}

fn is_digits(text: &str, radix: u32) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_digit(radix))
}

pub fn integer(text: &str, radix: u32) -> Option<Token<'static>> {
    if !is_digits(unsigned(text), radix) {
        return None;
    }
    match i64::from_str_radix(text, radix) {
        Ok(value) => Some(Token::Int(value)),
        Err(_) if radix.is_power_of_two() => {
            BigInt::parse_bytes(text.as_bytes(), radix).map(Token::BigInt)
        }
        Err(_) => {
            let digits = unsigned(text).trim_start_matches('0').as_bytes();
            if digits.len() > MAX_DIGITS {
                return Some(Token::HugeInt);
            }
            let magnitude = by_halves(digits, radix)?;
            Some(Token::BigInt(if text.starts_with('-') { -magnitude } else { magnitude }))
        }
    }
}

/// Taking one digit after another is quadratic, unless each is a whole number of bits.
fn by_halves(digits: &[u8], radix: u32) -> Option<BigInt> {
    if digits.len() <= PIECE_DIGITS {
        return BigInt::parse_bytes(digits, radix);
    }
    let pieces = digits.rchunks(PIECE_DIGITS).map(|piece| BigInt::parse_bytes(piece, radix));
    let mut pieces: Vec<BigInt> = pieces.collect::<Option<_>>()?;
    let mut scale = BigInt::from(radix).pow(PIECE_DIGITS as u32);
    loop {
        let join =
            |pair: &[BigInt]| pair.get(1).map_or(BigInt::ZERO, |high| high * &scale) + &pair[0];
        pieces = pieces.chunks(2).map(join).collect();
        if pieces.len() == 1 {
            return pieces.pop();
        }
        scale = &scale * &scale;
    }
}

/// The number that a bare word spells, if any.
pub fn decimal(word: &str) -> Option<Token<'static>> {
    integer(word, 10).or_else(|| float(word))
}

/// How many digits `word` has, if it is spelt as a number; else 0.
pub fn digits(word: &str, radix: u32) -> usize {
    let is_number = is_digits(unsigned(word), radix) || (radix == 10 && is_float(word));
    word.chars().filter(|c| is_number && c.is_digit(radix)).count()
}

fn is_float(word: &str) -> bool {
    // `list_to_float/1` takes a comma for the point as well.
    let Some((whole, rest)) = unsigned(word).split_once(['.', ',']) else { return false };
    let (fraction, exponent) = rest.split_once(['e', 'E']).unwrap_or((rest, "0"));
    [whole, fraction, unsigned(exponent)].iter().all(|part| is_digits(part, 10))
}

fn float(word: &str) -> Option<Token<'static>> {
    if !is_float(word) {
        return None;
    }
    word.replace(',', ".").parse().ok().filter(|value: &f64| value.is_finite()).map(Token::Float)
}
