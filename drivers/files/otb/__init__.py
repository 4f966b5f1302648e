"""What OT BioLab saves: OTB+ and OTB4 archives, and MATLAB exports."""
