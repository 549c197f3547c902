// Opens a listing that a link leads to, and all of them at a click.
"use strict";
const listings = [...document.querySelectorAll(".listing")];
const unfold = document.getElementById("unfold");

function openTarget() {
  const target = document.getElementById(location.hash.slice(1));
  if (listings.includes(target)) target.open = true;
}

openTarget();
addEventListener("hashchange", openTarget);
if (unfold) {
  unfold.hidden = false;
  unfold.addEventListener("click", () => {
    const open = !listings.every((listing) => listing.open);
    listings.forEach((listing) => (listing.open = open));
  });
}
