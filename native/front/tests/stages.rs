//! Each stage by itself. The snapshots set source beside what the stage makes of it.

use lfe_front::arena::{PRINTER, Value};
use lfe_front::bytecode::Function;
use lfe_front::compile::{CompileError, Entry};
use lfe_front::standalone::{Error, compile, expand, read, tree};
use lfe_front::{NESTING_LIMIT, Sym, Term};

const MACRO_CALLS: &[&str] = &[
    "(let* ((a 1) (b a)) (cadr b))",
    "`(a ,b ,@c #(d ,e) . f)",
    "(flet ((f (x) x) (g ((0) 1) ((n) n))) (f (g 1)))",
    "(list* 1 2 rest)",
    "(lists:map #'car/1 '((1)))",
    "(do ((i 0 (+ i 1))) ((> i 2) i))",
    "(lc ((<- x xs) (> x 1)) (cddr x))",
    "(defun f (x) \"doc\" (cadr x))",
    "'(cadr untouched)",
    "(let* x)",
];

const FUNCTIONS: &[&str] = &[
    "(lambda (n) (if (< n 2) n (+ n 1)))",
    "(match-lambda (((tuple 'ok x)) x) (((tuple 'error _)) 0) ((()) 1))",
    "(lambda (x y) (* (+ x 1.0) (- y 2.0)))",
    "(match-lambda (((binary a (b (size 4)) (rest bits))) (tuple a b rest)))",
    "(lambda (x) (lambda (y) (cons x y)))",
    "(lambda (x) (try (car x) (catch ((tuple 'error v _) v))))",
    "(lambda (x) (if x (cons 1) 2))",
    "(lambda (xs) (lc ((<- (tuple k v) xs) (> v 0)) (map k v)))",
    "(lambda (t) (receive ((= (list a a) m) (when (is_atom a)) m) (after t 'late)))",
    "(lambda (m) (maybe (?= (map 'k v) m) (binary (v (size 16) little)) (else ((_) (io:nl)))))",
    "(lambda (n) (fletrec ((f ((0) 'a) ((1) 'b) ((2) 'c) ((3) 'd) ((i) (f (- i n))))) (f 9)))",
];

fn beside(sources: &[&str], stage: impl Fn(&str) -> Result<String, Error>) -> String {
    let outcome = |source| stage(source).unwrap_or_else(|error| format!("error: {error}"));
    sources.iter().map(|source| format!("> {source}\n{}\n\n", outcome(source).trim_end())).collect()
}

fn core(source: &str, fuel: usize) -> Result<(Value, usize), Error> {
    expand(read(source)?[0], fuel)
}

fn function(source: &str) -> Result<Entry<Value>, Error> {
    Ok(Entry::Function { name: Sym::Lambda.term(), def: core(source, usize::MAX)?.0 })
}

fn code(source: &str) -> Result<Vec<Function<Value>>, Error> {
    compile(function(source)?)
}

#[test]
fn reader() {
    let sources = [
        "a |b c| 1+ ... -7 1.5e3 #x-ff #36rz #\\a 123456789012345678901234567890",
        "(a . b) [c d] #(1 #M(k v)) #\"b\\x41;\" \"\\n\" \"\"",
        "'a `(b ,c ,@d) #'f/1 #'m:f/2 #| skipped |# last ; comment",
        "(a\n  (b c)",
        "(a]",
        "\"open",
        "(a . b c)",
        "#M(odd)",
        ")",
    ];
    insta::assert_snapshot!(beside(&sources, |text| Ok(Value::list(&read(text)?).to_string())));
}

#[test]
fn expander() {
    insta::assert_snapshot!(beside(
        MACRO_CALLS,
        |text| Ok(PRINTER.form(core(text, usize::MAX)?.0))
    ));
}

#[test]
fn expansion_is_the_same_when_it_pauses_at_every_step() -> Result<(), Error> {
    let source = format!("(list {})", MACRO_CALLS[..9].join(" "));
    let ((whole, no_pauses), (stepped, pauses)) = (core(&source, usize::MAX)?, core(&source, 0)?);
    assert_eq!(whole.to_string(), stepped.to_string());
    assert!(no_pauses == 0 && pauses > 20);
    Ok(())
}

#[test]
fn lowering() {
    insta::assert_snapshot!(beside(FUNCTIONS, |text| tree(function(text)?)));
}

#[test]
fn compiler() {
    insta::assert_snapshot!(beside(FUNCTIONS, |text| Ok(PRINTER.bytecode(&code(text)?))));
}

#[test]
fn what_is_printed_reads_back_as_itself() -> Result<(), Error> {
    let atoms = r"|| |a b| |1| |.| |a\|b| |#x| |'| é 1+ 1.0e100 1.0e-7 -0.0";
    let source =
        format!("({atoms} \"a\\\"\\n\" (quote) (quote a b) (a . 'b) {})", FUNCTIONS.join(" "));
    let form = read(&source)?[0];
    let lines = PRINTER.form(form);
    assert!(lines.lines().count() > 10 && lines.lines().all(|line| line.len() <= 84));
    let again = read(&lines)?[0];
    assert_eq!((again.to_string(), again.iter().count()), (form.to_string(), 16 + FUNCTIONS.len()));
    assert!(form.iter().zip(again.iter()).take(9).all(|(a, b)| a.same_object(b)));
    Ok(())
}

#[test]
fn a_term_that_shares_its_parts_is_cut_short() {
    let doubled = (0..200).fold(Value::int(1), |half, _| Value::tuple(&[half, half]));
    let text = PRINTER.term(doubled);
    assert!(text.len() < 5 << 20 && text.trim_end_matches(')').ends_with("..."));
}

#[test]
fn verifier_refuses_code_that_leaves_its_frame_or_its_end() -> Result<(), Error> {
    let fresh = || Ok::<_, Error>(code("(lambda (a b) (tuple (+ a b) b))")?.remove(0));
    assert!(fresh()?.code.is_sound());

    let mut small_frame = fresh()?;
    small_frame.code.frame_size = 1;
    assert!(!small_frame.code.is_sound());

    let mut no_return = fresh()?;
    no_return.code.instructions.truncate(1);
    no_return.code.notes.truncate(1);
    assert!(!no_return.code.is_sound());
    Ok(())
}

#[test]
fn deep_forms_need_no_deep_stack() -> Result<(), Error> {
    let nested = |depth: usize| format!("{}1{}", "(car ".repeat(depth), ")".repeat(depth));
    assert!(compile(Entry::Expr(core(&nested(10_000), usize::MAX)?.0))?[0].code.is_sound());
    let text = tree(Entry::Expr(read(&nested(10_000))?[0]))?;
    assert_eq!(text.matches("(erlang:hd").count(), 10_000);
    let too_deep = compile(Entry::Expr(read(&nested(NESTING_LIMIT as usize + 1))?[0]));
    assert!(matches!(too_deep, Err(Error::Compile(CompileError::TooDeep))));
    Ok(())
}
