// A lender decides an application. Tandem.toml says who vouches for the payslip, and who learns which
// field of the decision.

struct Terms {
    least_income: u32,
    // The most that is lent, in percent of a year's income.
    most_percent: u16,
    // Rates are in hundredths of a percent.
    base_rate: u16,
    surcharge_on_probation: u8,
}

struct Payslip {
    income: u32,
    on_probation: bool,
}

struct Application {
    payslip: Committed<Payslip>,
    amount: u32,
}

struct Decision {
    approved: bool,
    rate: Option<u32>,
}

pub fn decide(terms: Committed<Terms>, application: Application) -> Decision {
    let (terms, payslip) = (terms.value(), application.payslip.value());
    // These widths leave no room for an overflow, which the lender would learn of.
    let most = payslip.income as u64 * terms.most_percent as u64;
    let approved = payslip.income >= terms.least_income && application.amount as u64 * 100 <= most;
    let surcharge = if payslip.on_probation { terms.surcharge_on_probation } else { 0 };
    let rate = if approved { Some(terms.base_rate as u32 + surcharge as u32) } else { None };
    Decision { approved, rate }
}
