struct Model {
    intercept: f32,
    per_thousand_of_income: f32,
    per_year_employed: f32,
    per_missed_payment: f32,
    per_debt_to_income: f32,
    approve_from: f32,
    review_from: f32,
}

struct Applicant {
    income: f32,
    debt: f32,
    years_employed: f32,
    missed_payments: u8,
}

// The score itself would give the weights away in five questions.
enum Decision {
    Approved,
    Review,
    Declined,
}

pub fn decide(model: Model, applicant: Applicant) -> Decision {
    let score = model.intercept
        + model.per_thousand_of_income * (applicant.income / 1000.0)
        + model.per_year_employed * applicant.years_employed
        + model.per_missed_payment * applicant.missed_payments as f32
        + model.per_debt_to_income * (applicant.debt / applicant.income);
    // A score that is not a number, as for no income and no debt, passes neither test.
    if score >= model.approve_from {
        Decision::Approved
    } else if score >= model.review_from {
        Decision::Review
    } else {
        Decision::Declined
    }
}
