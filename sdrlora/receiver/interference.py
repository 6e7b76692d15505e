class Nuisances:
    def note_cuts(self,*a): pass
