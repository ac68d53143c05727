// A lender scores an applicant. The lender keeps its weights to itself, the applicant keeps
// their finances to themselves, and only the applicant learns the decision.

struct Model {
    per_thousand_of_income: u16,
    per_missed_payment: u16,
    per_year_employed: u16,
    approve_from: u32,
    review_from: u32,
}

struct Applicant {
    income_in_thousands: u16,
    missed_payments: u8,
    work: Work,
}

enum Work {
    Employed(u8),
    SelfEmployed(u8),
    Unemployed,
}

// The score itself would give the weights away much sooner than a decision does.
enum Decision {
    Approved,
    Review,
    Declined,
}

pub fn decide(model: Model, applicant: Applicant) -> Decision {
    let years = match applicant.work {
        Work::Employed(years) => years,
        Work::SelfEmployed(years) => years >> 1u8,
        Work::Unemployed => 0u8,
    };
    // Wide enough for every input: an overflow would tell the applicant something too.
    let income = (applicant.income_in_thousands as u64) * (model.per_thousand_of_income as u64);
    let credit = income + (years as u64) * (model.per_year_employed as u64);
    let debit = (applicant.missed_payments as u64) * (model.per_missed_payment as u64);
    if credit >= debit + (model.approve_from as u64) {
        Decision::Approved
    } else if credit >= debit + (model.review_from as u64) {
        Decision::Review
    } else {
        Decision::Declined
    }
}
