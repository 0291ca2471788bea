//! Strings, characters and quoted symbols. Each starts after its opening mark.

use super::Fault;
use super::lexer::Lexer;

const TRIPLE_QUOTE: &str = "\"\"\"";

impl Lexer<'_> {
    pub(super) fn string(&mut self) -> Result<String, Fault> {
        if self.eat("\"\"") {
            return self.triple_quoted();
        }
        let mut text = String::new();
        loop {
            match self.next_char().ok_or(Fault::Unclosed("string"))? {
                '"' => return Ok(text),
                '\\' => text.push(self.escape()?),
                c => text.push(c),
            }
        }
    }

    fn escape(&mut self) -> Result<char, Fault> {
        if let Some(c) = self.hex_code()? {
            return Ok(c);
        }
        Ok(match self.next_char().ok_or(Fault::Unclosed("string"))? {
            'b' => '\u{8}',
            't' => '\t',
            'n' => '\n',
            'v' => '\u{b}',
            'f' => '\u{c}',
            'r' => '\r',
            'e' => '\u{1b}',
            's' => ' ',
            'd' => '\u{7f}',
            other => other,
        })
    }

    /// Takes `xHH;` if the text goes on that way.
    fn hex_code(&mut self) -> Result<Option<char>, Fault> {
        let Some(after) = self.rest.strip_prefix('x') else { return Ok(None) };
        let length = after.bytes().take_while(u8::is_ascii_hexdigit).count();
        if length == 0 || !after[length..].starts_with(';') {
            return Ok(None);
        }
        self.advance(length + 2);
        let code = u32::from_str_radix(&after[..length], 16).ok().and_then(char::from_u32);
        code.map(Some).ok_or(Fault::Bad("character code"))
    }

    pub(super) fn character(&mut self) -> Result<char, Fault> {
        self.hex_code()?.or_else(|| self.next_char()).ok_or(Fault::DanglingPrefix)
    }

    pub(super) fn quoted_symbol(&mut self) -> Result<String, Fault> {
        let mut name = String::new();
        loop {
            match self.next_char().ok_or(Fault::Unclosed("symbol"))? {
                '|' => return Ok(name),
                '\\' => name.push(self.next_char().ok_or(Fault::Unclosed("symbol"))?),
                c => name.push(c),
            }
        }
    }

    /// Verbatim lines, less the indentation of the closing quotes.
    fn triple_quoted(&mut self) -> Result<String, Fault> {
        self.take_while(|c| c == ' ');
        if self.next_char().ok_or(Fault::Unclosed("string"))? != '\n' {
            return Err(Fault::Bad("triple-quoted string: its text starts on the next line"));
        }
        let mut lines = Vec::new();
        while !self.rest.trim_start_matches(' ').starts_with(TRIPLE_QUOTE) {
            lines.push(self.take_while(|c| c != '\n'));
            self.next_char().ok_or(Fault::Unclosed("string"))?;
        }
        let indentation = self.take_while(|c| c == ' ');
        self.eat(TRIPLE_QUOTE);
        let unindented: Option<Vec<&str>> = lines
            .into_iter()
            .map(|line| if line.is_empty() { Some(line) } else { line.strip_prefix(indentation) })
            .collect();
        let bad = Fault::Bad("triple-quoted string: a line is indented less than its end");
        Ok(unindented.ok_or(bad)?.join("\n"))
    }
}
