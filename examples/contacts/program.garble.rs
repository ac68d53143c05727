// Each side may have fewer than it has room for, and the other does not learn how many.
pub fn common(members: Set<CaselessId, 500>, mine: Set<CaselessId, 50>) -> Set<CaselessId, 50> {
    mine.intersection(&members)
}
