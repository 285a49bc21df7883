// The weights of Sphinx's search. A heading that is the query comes first, and prose before the API.
var Scorer = {
  objNameMatch: 11,
  objPartialMatch: 3,
  objPrio: {},
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
  score: ([, , anchor, description, score]) => score + (anchor && !description ? 0.5 : 0),
};
