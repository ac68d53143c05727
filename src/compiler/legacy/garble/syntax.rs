//! Getting errors out of Garble's parsers.

macro_rules! syntax {
    ($garble:ident) => {
        /// Reports syntax errors without letting the parser hang.
        ///
        /// After an error, both parsers skip ahead to a token such as `}`. If the text ends first,
        /// they loop and allocate for ever. So this appends plenty of such tokens before parsing. A
        /// valid program then has exactly one error, at the first appended token.
        fn probe_syntax(text: &str) -> Result<(), Failure> {
            use token::TokenEnum::{FatArrow, KeywordLet, LeftBrace, LeftBracket, LeftParen};
            use token::TokenEnum::{RightBrace, Semicolon};
            const PAST_THE_END: usize = usize::MAX;

            let mut tokens = $garble::scan::scan(text).map_err(|all| rejection(all.into()))?;
            let last = tokens.0.last().map(|token| (token.1.start, token.1.end));
            let opens = |kind| matches!(kind, &(KeywordLet | LeftBrace | LeftBracket | LeftParen));
            let openers = tokens.0.iter().filter(|token| opens(&token.0)).count().min(4096);
            let stops = [vec![RightBrace; 14], vec![Semicolon, FatArrow]].concat();
            for (number, stop) in stops.iter().cycle().take(32 * (openers + 1)).enumerate() {
                let at = (PAST_THE_END, number);
                tokens.0.push(token::Token(stop.clone(), token::MetaInfo { start: at, end: at }));
            }

            let (within, past): (Vec<_>, Vec<_>) = tokens
                .parse()
                .err()
                .into_iter()
                .flatten()
                .partition(|error| error.1.start.0 != PAST_THE_END);
            match (within.is_empty(), &past[..]) {
                (false, _) => Err(rejection(within.into())),
                (true, [only])
                    if only.1.start.1 == 0
                        && matches!(only.0, $garble::parse::ParseErrorEnum::InvalidTopLevelDef) =>
                {
                    Ok(())
                }
                (true, _) => {
                    let diagnostics =
                        vec![("the program ends too early; is a `}` missing?".to_owned(), last)];
                    let diagnostics = Rc::new(diagnostics);
                    Err(Failure::Rejected(Rejection { stage: Stage::Parse, diagnostics }))
                }
            }
        }

        fn rejection(error: $garble::Error) -> Failure {
            use $garble::Error::CompileTimeError as Error;
            let at = |message: &dyn std::fmt::Display, meta: &token::MetaInfo| {
                (message.to_string(), Some((meta.start, meta.end)))
            };
            let (stage, diagnostics) = match error {
                Error(CompileTimeError::ScanErrors(all)) => {
                    (Stage::Scan, all.iter().map(|one| at(&one.0, &one.1)).collect())
                }
                Error(CompileTimeError::ParseError(all)) => {
                    (Stage::Parse, all.iter().map(|one| at(&one.0, &one.1)).collect())
                }
                Error(CompileTimeError::TypeError(all)) => {
                    (Stage::Types, all.iter().map(|one| at(&one.0, &one.1)).collect())
                }
                other => (Stage::Compile, vec![(other.prettify("").trim().to_owned(), None)]),
            };
            Failure::Rejected(Rejection { stage, diagnostics: Rc::new(diagnostics) })
        }
    };
}
