//! Numbers, by the rules of Erlang's `list_to_integer/2` and `list_to_float/1`.

use super::lexer::Token;
use num_bigint::BigInt;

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
        Err(_) => BigInt::parse_bytes(text.as_bytes(), radix).map(Token::BigInt),
    }
}

/// The number that a bare word spells, if any.
pub fn decimal(word: &str) -> Option<Token<'static>> {
    integer(word, 10).or_else(|| float(word))
}

fn float(word: &str) -> Option<Token<'static>> {
    // `list_to_float/1` takes a comma for the point as well.
    let (whole, rest) = unsigned(word).split_once(['.', ','])?;
    let (fraction, exponent) = rest.split_once(['e', 'E']).unwrap_or((rest, "0"));
    if ![whole, fraction, unsigned(exponent)].iter().all(|part| is_digits(part, 10)) {
        return None;
    }
    word.replace(',', ".").parse().ok().filter(|value: &f64| value.is_finite()).map(Token::Float)
}
