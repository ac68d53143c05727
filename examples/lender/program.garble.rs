// A lender decides an application. Tandem.toml says who learns which field of the decision.

struct Terms {
    least_income: u32,
    // The most that is lent, in percent of a year's income.
    most_percent: u16,
    most_missed_payments: u8,
    // Rates are in hundredths of a percent.
    base_rate: u16,
    rate_for_each_missed_payment: u8,
}

struct Application {
    income: u32,
    amount: u32,
    missed_payments: u8,
}

struct Decision {
    approved: bool,
    rate: Option<u32>,
}

pub fn decide(terms: Terms, application: Application) -> Decision {
    // These widths leave no room for an overflow, which the lender would learn of.
    let most = application.income as u64 * terms.most_percent as u64;
    let approved = application.income >= terms.least_income
        && application.amount as u64 * 100 <= most
        && application.missed_payments <= terms.most_missed_payments;
    let surcharge = application.missed_payments as u32 * terms.rate_for_each_missed_payment as u32;
    let rate = if approved { Some(terms.base_rate as u32 + surcharge) } else { None };
    Decision { approved, rate }
}
